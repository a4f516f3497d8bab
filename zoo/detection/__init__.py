"""Detectors, with their trunks, anchors and box loss."""
