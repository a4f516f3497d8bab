"""The release's version, kept at the bottom so that every layer may import it."""

VERSION = "0.4.0"
