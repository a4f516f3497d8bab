"""The desk's page, its login and its metrics."""
