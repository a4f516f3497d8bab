"""Output formats, the report and drawing."""
