"""Learning a channel from its footage alone."""
