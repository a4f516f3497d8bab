"""A small server for TF Serving's protocol, and the folders that it serves."""
