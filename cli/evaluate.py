"""Score the reader on labelled lines, frames or a clip, and print the scores as JSON."""

import argparse
import json
from functools import partial
from pathlib import Path

from ..serving.media.text_files import read_text
from ..serving.reader import Reader
from ..zoo import presets
from ..zoo.errors import SurkhiError
from . import common

EXAMPLE = "surkhi evaluate my-channel --model mine --against default -o report.html"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        type=Path,
        metavar="DATA",
        help="labelled lines or frames, as a folder or a label file; or a clip's .json",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE.html", help="also write a report that shows the errors as pictures"
    )
    parser.add_argument(
        "--against",
        action="append",
        default=[],
        metavar="PRESET",
        help="compare --model with this preset, or with the shipped models if it is 'default'; can be repeated",
    )
    common.add_reader(parser)


def _is_clip(data: Path) -> bool:
    """Whether a file is a list of timed captions, and not one of labelled images."""
    from ..training.datasets.json_labels import names_an_image

    if data.suffix.lower() != ".json" or not (text := read_text(data)).lstrip().startswith("["):
        return False
    try:
        return not any(map(names_an_image, json.loads(text)))
    except (ValueError, RecursionError):
        return True  # its reader names the fault


def _other_reader(arguments: argparse.Namespace, own: list[str]) -> Reader:
    """The reader of `--against`. It reads the same languages, so that both are scored on the same lines."""
    models = [name for name in arguments.against if name != presets.DEFAULT]
    if presets.Lineup.of(models, own) == presets.Lineup.of(arguments.model, own):
        raise SurkhiError("both sides have the same models; give the new one with --model, and the old with --against")
    return Reader(languages=own, models=models, backend=arguments.backend)


def _check_output(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise SurkhiError(f"{path}: the report is a web page, so its name must end in .html")
    if not path.parent.is_dir():
        raise SurkhiError(f"{path.parent}: no such folder")


def run(arguments: argparse.Namespace) -> int:
    from ..training.datasets import discovery
    from ..training.evaluation import examples, outcomes, report
    from ..training.evaluation.comparison import Comparison

    data, output, dataset = arguments.data, arguments.output, None
    if output:
        _check_output(output)
    reader = common.reader(arguments)
    codes = list(presets.Lineup.of(arguments.model, arguments.language).recognisers)
    other = _other_reader(arguments, codes) if arguments.against else None
    if _is_clip(data):
        outcome_of = partial(outcomes.of_clip, labels=data)
    else:
        dataset = discovery.read(data, arguments.language[0] if len(arguments.language) == 1 else None)
        outcome_of = partial(outcomes.of_reader, examples=examples.of_dataset(dataset))
        if unread := {part.language for item in dataset.items for part in item.labels or [item]} - {"", *codes}:
            dataset.notes.append(
                f"the labels in {', '.join(sorted(unread))} count as errors, unless --language has them"
            )

    outcome = outcome_of(reader)
    scores, as_html = outcome.scores, partial(report.of_outcome, outcome)
    if other:
        comparison = Comparison(outcome_of(other), outcome, " and ".join(arguments.against))
        scores = scores | {key: comparison[key] for key in ("finding", "reason")} | {"against": comparison["before"]}
        as_html = comparison.as_html
    print(json.dumps(scores, indent=2))
    if output:
        output.write_text(report.page(as_html()), "utf-8", "replace")
    if dataset:
        common.report(dataset)
    return int(bool(dataset and dataset.problems))
