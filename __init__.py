"""Surkhi reads Urdu, Arabic and English captions and tickers from TV news.

reader = surkhi.Reader()
for line in reader.read("frame.jpg"):
    print(line.text)
"""

from . import zoo
from .serving.reader import Reader
from .serving.results import Box, Line
from .zoo.errors import SurkhiError

__all__ = ["Box", "Line", "Reader", "SurkhiError", "zoo"]
__version__ = "0.1.0"
