"""From a recording to timed captions."""
