"""Metrics, and the scores of a preset or of the whole reader."""
