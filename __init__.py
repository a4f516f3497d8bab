"""Surkhi reads Urdu, Arabic and English captions and tickers from TV news.

>>> import surkhi
>>> [found.language for found in surkhi.Reader().read("frame.jpg")]
['ur', 'ar', 'en']
"""

import os

# Nothing leaves the machine unasked. ONNX Runtime reads its variable as it is imported, so this comes first.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")

from . import export, training, zoo
from .monitoring.archive.search import search
from .monitoring.archive.stories import Story, stories
from .serving.reader import Reader
from .serving.results import Box, Caption, Character, Hit, Line, Word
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
    "Word",
    "__version__",
    "export",
    "search",
    "stories",
    "training",
    "zoo",
]
