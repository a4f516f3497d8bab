"""Whether tuning is safe on a few real frames, and useful on a channel that the shipped models read badly.

`safety` tunes on 8 frames of a labelled set, with the command and with the example in docs/keras.md. It scores each
result on the other frames of that set, and on a second set. `channel` draws a channel in one font, tunes on 30 of its
frames, and scores 60 others. Each prints one JSON record for every comparison.
"""

import argparse
import json
import random
import re
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import surkhi
from PIL import Image
from surkhi.cli import common
from surkhi.training.datasets import discovery
from surkhi.training.evaluation import examples, outcomes
from surkhi.training.synth import paint, styles
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.sources import Sources

MANUAL = Path(__file__).parent.parent / "docs" / "keras.md"
TUNED_FRAMES = 8
CHANNEL_FRAMES = {"labelled": 30, "test": 60}
SIZE = (960, 540)
JPEG_QUALITY = 45
#: The channel's rows stand close together in a side panel. Each has its top, in pixels.
ROW_TOPS = (120, 156, 192, 470)
ROW_HEIGHT = 32
PANEL = (500, 105, 440, 410)
PANEL_COLOURS = ((20, 90, 80), (70, 130, 100))
STRIPE_PIXELS = 5
INK = (255, 225, 130)


def scores(data: Path, models: Sequence[Path]) -> dict[str, Any]:
    outcome = outcomes.of_reader(surkhi.Reader(models=models), examples.of_dataset(discovery.read(data)))
    errors = sum(line.errors for line in outcome.lines)
    return {"f": outcome.scores["f"], "ur": outcome.scores["ur"]["crr_ws"], "character_errors": errors}


def show(facts: dict[str, Any], data: Path, models: Sequence[Path]) -> None:
    print(json.dumps(facts | {"on": data.name, "before": scores(data, []), "after": scores(data, models)}), flush=True)


def tuned_by_command(data: Path, minutes: float, options: Sequence[str]) -> list[Path]:
    out = data.with_name("mine")
    command = [sys.executable, "-m", "surkhi", "finetune", "reader", "--data", data, "--out", out]
    subprocess.run([*command, "--minutes", str(minutes), *options], stdout=subprocess.DEVNULL, check=True)
    return [out]


def tuned_by_example(data: Path) -> list[Path]:
    """The manual's own steps up to its training, for the Urdu recogniser and for the detector."""
    steps = "".join(re.findall(r"```python\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)[:3])
    folders = []
    for kind, preset, batch in (("UrduNet", "urdunet-ur", 16), ("EAST", "east", 4)):
        folders.append(data.with_name(f"my-{preset}"))
        script = steps.replace("UrduNet", kind).replace("urdunet-en", preset).replace('"my-channel"', repr(str(data)))
        script = re.sub(r"(?m)^(picture =|print\(model.infer).*", "", script.replace("size=16", f"size={batch}"))
        script += f"export.to_preset(model, {str(folders[-1])!r})"
        subprocess.run([sys.executable, "-c", script], cwd=data.parent, stdout=sys.stderr, check=True)
    return folders


def write_labels(folder: Path, records: Sequence[dict[str, Any]]) -> Path:
    folder.mkdir(exist_ok=True)
    (folder / "labels.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
    return folder


def safety(arguments: argparse.Namespace, options: Sequence[str], scratch: Path) -> None:
    rows = (arguments.small / "labels.jsonl").read_text("utf-8").splitlines()
    records = [
        record | {"image": str((arguments.small / record["image"]).resolve())} for record in map(json.loads, rows)
    ]
    for split in range(arguments.splits):
        (folder := scratch / str(split)).mkdir()
        order = random.Random(split).sample(records, len(records))
        data, rest = (
            write_labels(folder / "data", order[:TUNED_FRAMES]),
            write_labels(folder / "rest", order[TUNED_FRAMES:]),
        )
        tuned = {"command": tuned_by_command(data, arguments.minutes, options), "example": tuned_by_example(data)}
        for way, models in tuned.items():
            for other in (rest, arguments.other):
                show({"split": split, "way": way}, other, models)


def draw_frame(chance: Chance, sources: Sources, path: Path) -> dict[str, Any]:
    """Narrow Urdu rows on a striped panel, over a picture."""
    image = sources.scenery.picture(chance, SIZE[1], SIZE[0])
    left, top, width, height = PANEL
    stripes = np.add.outer(np.arange(height), np.arange(width)) // STRIPE_PIXELS % 2
    image[top : top + height, left : left + width] = np.array(PANEL_COLOURS, np.uint8)[stripes]
    style, lines = replace(styles.ordinary(Chance("channel"), sources.fonts, "ur", 0.0), stretch=1.0), []
    for row_top in ROW_TOPS:
        inks = (sources.headline(chance, style, chance.uniform(8, 12)) for _ in range(100))
        ink = next(filter(None, inks))
        scale = ROW_HEIGHT / max(len(ink.alpha), ink.usual_height)
        alpha = paint.resize_ink(ink.alpha, min(scale * ink.alpha.shape[1], width - 20), scale * len(ink.alpha))
        x = left + width - 10 - alpha.shape[1]
        paint.overlay(image, alpha, INK, x, row_top)
        lines.append({"box": [x, row_top, *alpha.shape[::-1]], "text": ink.text, "language": "ur"})
    Image.fromarray(image).save(path, quality=JPEG_QUALITY)
    return {"image": path.name, "lines": lines}


def channel(arguments: argparse.Namespace, options: Sequence[str], scratch: Path) -> None:
    sources, folder = Sources(common.folders(arguments)), arguments.keep or scratch
    for part, count in CHANNEL_FRAMES.items():
        (folder / part).mkdir(parents=True)
        records = [draw_frame(Chance(part, n), sources, folder / part / f"{n}.jpg") for n in range(count)]
        write_labels(folder / part, records)
    models = tuned_by_command(folder / "labelled", arguments.minutes, options)
    for data in (folder / "test", *arguments.other):
        show({"way": "command"}, data, models)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to surkhi finetune reader.")
    commands = parser.add_subparsers(required=True)
    safe, useful = commands.add_parser("safety"), commands.add_parser("channel")
    safe.add_argument("small", type=Path, help="a set of more than 8 labelled frames")
    safe.add_argument("other", type=Path, help="labelled frames of other channels")
    safe.add_argument("--splits", type=int, default=3)
    safe.add_argument("--minutes", type=float, default=5)
    safe.set_defaults(run=safety)
    useful.add_argument("other", type=Path, nargs="*", help="labelled frames of other channels")
    useful.add_argument("--minutes", type=float, default=10)
    useful.add_argument("--keep", type=Path, metavar="DIR", help="a new folder in which to keep the frames and models")
    common.add_sources(useful)
    useful.set_defaults(run=channel)
    arguments, options = parser.parse_known_args()
    warnings.simplefilter("ignore", surkhi.SurkhiWarning)  # the reader's advice on single images
    with tempfile.TemporaryDirectory() as scratch:
        arguments.run(arguments, options, Path(scratch))


if __name__ == "__main__":
    main()
