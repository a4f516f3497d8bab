"""Surkhi reads Urdu, Arabic and English captions and tickers from TV news.

reader = surkhi.Reader()
for line in reader.read("frame.jpg"):
    print(line.text)
"""

import os

# Nothing leaves the machine unasked. ONNX Runtime reads its variable as it is imported, so this comes first.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")

from . import zoo
from .serving.archive.search import search
from .serving.archive.stories import Story, stories
from .serving.reader import Reader
from .serving.results import Box, Caption, Character, Hit, Line
from .zoo.errors import SurkhiError, SurkhiWarning
from .zoo.version import VERSION as __version__

__all__ = [
    "Box",
    "Caption",
    "Character",
    "Hit",
    "Line",
    "Reader",
    "Story",
    "SurkhiError",
    "SurkhiWarning",
    "__version__",
    "search",
    "stories",
    "zoo",
]
