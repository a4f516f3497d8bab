"""Reading: media input, backends, the frame reader and output formats."""
