"""Synthetic data, dataset readers, tf.data pipelines, the trainer and metrics."""
