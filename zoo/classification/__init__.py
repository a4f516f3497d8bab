"""Classifiers of a line's script."""
