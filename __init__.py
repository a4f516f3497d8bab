"""Surkhi reads Urdu, Arabic and English captions and tickers from TV news.

reader = surkhi.Reader()
for line in reader.read("frame.jpg"):
    print(line.text)
"""

from . import zoo
from .serving.reader import Reader
from .serving.results import Box, Caption, Line
from .zoo.errors import SurkhiError, SurkhiWarning
from .zoo.version import VERSION as __version__

__all__ = ["Box", "Caption", "Line", "Reader", "SurkhiError", "SurkhiWarning", "__version__", "zoo"]
