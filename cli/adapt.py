"""Adapt a recogniser to a channel from its footage alone, without labels. Run the same command again to resume."""

import argparse
import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..serving.reader import Reader
from ..zoo import presets
from ..zoo.engines import ENGINES
from ..zoo.errors import SurkhiError
from ..zoo.extras import require_tensorflow
from ..zoo.text import languages
from . import common

if TYPE_CHECKING:
    from ..training.datasets.shards import Prepared

#: Of the confirmed lines, the share that checks the result. The rest is learnt from.
_CHECKED_SHARE = 0.4
EXAMPLE = "surkhi adapt recordings/ --out my-urdu"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="recordings, images or folders of them")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the adapted preset")
    parser.add_argument("--line", action="store_true", help="treat each image as one cropped line of text")
    parser.add_argument(
        "--language", metavar="CODE", help="the language to learn (default: the most common one in the footage)"
    )
    parser.add_argument("--minutes", type=common.positive, default=12.0, help="how long to train (default: 12)")
    parser.add_argument(
        "--model", metavar="PRESET", help="the recogniser to start from (default: the shipped one of that language)"
    )
    parser.add_argument(
        "--data",
        type=Path,
        metavar="DIR",
        help="a folder of checked labels, which are used both to validate and to train",
    )
    common.add_validation(parser, default=200)
    common.add_programme(parser)
    common.add_machine(parser)
    common.add_sources(parser)


def _parent(model: str | None, language: str | None) -> presets.Preset | None:
    """None if the footage has to tell."""
    if not model:
        if language and language not in languages.SHIPPED:
            raise SurkhiError(f"--language must be one of {', '.join(languages.SHIPPED)}, not {language!r}")
        return presets.find(presets.DEFAULTS["recogniser", language]) if language else None
    parent = presets.find(model)
    if parent.config.role != "recogniser" or parent.config.architecture in ENGINES:
        raise SurkhiError(f"{model}: only a recogniser that is a neural network can be adapted")
    if language not in (None, parent.config.language):
        raise SurkhiError(f"{model}: reads {parent.config.language}, and not {language}")
    return parent


def _confirmed(data: Path, language: str, folder: Path) -> "Prepared":
    from ..training.datasets import discovery
    from ..training.datasets.prepare import prepare
    from ..training.datasets.shards import Prepared

    if found := next(filter(Prepared.is_at, (data, folder)), None):
        prepared = Prepared(found)
    else:
        dataset = discovery.read(data, language if languages.is_right_to_left(language) else None)
        prepared = prepare(dataset, folder, _CHECKED_SHARE)
        common.report(dataset)
    if f"lines-{language}" not in prepared.parts:
        raise SurkhiError(f"{data}: holds no confirmed {language} lines, only {', '.join(prepared.parts)}")
    return prepared


def _adapt(
    arguments: argparse.Namespace, paths: list[Path], parent: presets.Preset | None
) -> tuple[dict[str, Any], bool]:
    """The report, and whether any file could not be read."""
    from ..training.adaptation import rounds
    from ..training.adaptation.footage import Footage

    folders = dataclasses.replace(common.folders(arguments), with_installed=True)
    machine, work = common.machine(arguments), arguments.out / rounds.WORK
    reader = Reader(languages=[parent.config.language], models=[parent.folder]) if parent else Reader()
    footage = Footage(reader, work / "footage", arguments.line, arguments.programme)
    footage.collect(paths)
    for problem in footage.problems:
        common.complain(problem)
    parent = parent or _parent(None, footage.commonest_language())
    if not parent:
        raise SurkhiError(f"{arguments.inputs[0]}: too little footage: no captions were found to learn from")
    language = parent.config.language
    common.complain(f"adapting {parent.name} to {len(footage.lines(language)):,} distinct lines")
    confirmed = _confirmed(arguments.data, language, work / "confirmed") if arguments.data else None
    plan = rounds.Adaptation(
        parent, footage.lines(language), confirmed, arguments.out, arguments.minutes, arguments.validation
    )
    return rounds.adapt(plan, folders, machine), bool(footage.problems)


def run(arguments: argparse.Namespace) -> int:
    parent = _parent(arguments.model, arguments.language and arguments.language.lower())
    paths, failed = common.stored_media(arguments.inputs)
    if arguments.data and not arguments.data.exists():
        raise SurkhiError(f"{arguments.data}: no such file or folder")
    if not paths:
        return 1
    require_tensorflow()
    from ..training import work_folder
    from ..training.adaptation import rounds

    settings = {name: getattr(arguments, name) for name in ("line", "minutes", "programme")}
    names = {"parent": parent and parent.name, "data": arguments.data and arguments.data.resolve().name}
    rounds.claim(arguments.out, settings | names)
    try:
        report, has_problems = _adapt(arguments, paths, parent)
    except SurkhiError:
        work_folder.release(arguments.out / rounds.PLAN)
        raise
    print(json.dumps(report, indent=2))
    return int(failed or has_problems or report["finding"] == "worse")
