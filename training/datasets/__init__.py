"""Labelled datasets in the formats that people have them in: reading, checking, splitting and sharding."""
