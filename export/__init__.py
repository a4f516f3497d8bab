"""Exports: ONNX, SavedModels and TF Serving's configuration."""
