"""The labelling tool: captions harvested from recordings, and a local page on which to correct them."""
