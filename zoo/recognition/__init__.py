"""Recognisers of a cropped line, and CTC with its beam search."""
