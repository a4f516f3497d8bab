"""The messages that servers and clients exchange, without TensorFlow."""
