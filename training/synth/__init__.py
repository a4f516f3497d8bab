"""Seeded synthetic captions: lines and frames with their text, boxes and character masks."""
