"""A generated Urdu channel in one font, for `surkhi adapt`: channel.py FOLDER --fonts FONT --text TEXT [--model PRESET]

Draws FOLDER/footage and FOLDER/test, which share no headline, unless they are there. Then it scores a model on test.
"""

import argparse
import json
from pathlib import Path

import surkhi
from surkhi.cli import common
from surkhi.training.datasets.annotations import read_clip
from surkhi.training.evaluation.scoring import score_clips
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.clips import Bulletin, Row
from surkhi.training.synth.encoding import encode
from surkhi.training.synth.sources import Sources

SECONDS = 60
SIZE = (640, 360)
RATE = 10  # frames a second
QUALITY = 40  # the CRF of x264; this is heavy compression
MINUTES = {"footage": 6, "test": 1}
ROWS = 3
STAY = 1.8  # seconds for each headline


def draw(folder: Path, sources: Sources) -> None:
    chance, each = Chance("channel"), round(SECONDS / STAY)
    drawn = (sources.phrases.headline(chance, "ur", chance.randint(5, 8)) for _ in range(50 * ROWS * each))
    unused = list(dict.fromkeys(drawn))
    for part, minutes in MINUTES.items():
        (folder / part).mkdir(parents=True)
        for minute in range(minutes):
            rows = [Row("ur", "cut", [unused.pop() for _ in range(each)], stay=STAY) for _ in range(ROWS)]
            bulletin = Bulletin(Chance("channel"), sources, rows, SIZE, SECONDS)  # one seed keeps one look
            encode(bulletin, folder / part / f"{minute}.mp4", RATE, quality=QUALITY)
            (folder / part / f"{minute}.json").write_text(json.dumps(bulletin.truth), "utf-8")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
parser.add_argument("--model", action="append", default=[], metavar="PRESET")
common.add_sources(parser)
arguments = parser.parse_args()
if not arguments.folder.exists():
    draw(arguments.folder, Sources(common.folders(arguments)))
reader = surkhi.Reader(models=arguments.model)
clips = map(read_clip, sorted((arguments.folder / "test").glob("*.json")))
pairs = [(list(reader.read_video(clip)), truth) for clip, truth in clips]
print(json.dumps(score_clips(pairs)))
