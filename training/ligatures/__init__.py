"""Training the ligature recogniser, which is no Keras model and so has a trainer of its own."""
