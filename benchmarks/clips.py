"""Accuracy on the clips that `surkhi synth clips` wrote, pooled over the folders given: clips.py FOLDER..."""

import json
import sys
from pathlib import Path

import surkhi
from surkhi.training.datasets.annotations import read_clip
from surkhi.training.evaluation.scoring import score_clips

reader = surkhi.Reader()
clips = [read_clip(path) for folder in sys.argv[1:] for path in sorted(Path(folder).glob("*.json"))]
print(
    json.dumps({"clips": len(clips)} | score_clips([(list(reader.read_video(path)), truth) for path, truth in clips]))
)
