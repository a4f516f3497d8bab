"""Character segmenters, with their masks, classes and syntax model."""
