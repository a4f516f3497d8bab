"""From one picture to its lines."""
