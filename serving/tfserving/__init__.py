"""TF Serving's protocol: a client, a small server, and SavedModels run as it runs them. All need TensorFlow."""
