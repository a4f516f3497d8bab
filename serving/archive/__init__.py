"""An index of captions in SQLite, and searching it."""
