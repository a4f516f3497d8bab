"""Options and messages that several commands share."""

import argparse
import glob
import math
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..serving.media import files, images
from ..serving.output.formats import Format
from ..serving.output.workbook import Workbook
from ..serving.output.writer import Output, as_unicode
from ..serving.reader import Reader
from ..zoo.errors import SurkhiError, SurkhiWarning
from ..zoo.extras import require
from ..zoo.text import languages

if TYPE_CHECKING:
    from ..training.datasets.items import Dataset
    from ..training.run import Machine
    from ..training.synth.sources import Folders

#: A command's formats by their names, which are also their files' endings.
Formats = Mapping[str, Callable[[], Format]]
WORKBOOK = "xlsx"
_TEXT_ENDINGS = ("", "txt", "text", "log", "out")


def complain(message: object) -> None:
    """The line is written in one piece, so that the messages of two threads do not run together."""
    text = " ".join(as_unicode(str(message)).splitlines())
    print(f"surkhi: {text}\n", end="", file=sys.stderr)


@contextmanager
def warnings_shown() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("always", SurkhiWarning)
        warnings.showwarning = lambda message, *_: complain(f"warning: {message}")
        yield


def _matching_paths(given: Path) -> list[Path]:
    """The shells of Windows leave `*.jpg` to the program. A pattern that matches nothing stays, for its error."""
    if os.path.lexists(given) or not re.search("[*?]", str(given)):
        return [given]
    matches = glob.glob(str(given).replace("[", "[[]"))
    return sorted(map(Path, matches), key=files.natural) or [given]


def media(inputs: Sequence[Path]) -> tuple[list[Path], bool]:
    """The images and recordings among files and folders, and whether any folder had none."""
    paths, failed = [], False
    for given in (path for pattern in inputs for path in _matching_paths(pattern)):
        try:
            with warnings_shown():
                paths += files.expand(given)
        except SurkhiError as error:
            complain(error)
            failed = True
    return paths, failed


def stored_media(inputs: Sequence[Path]) -> tuple[list[Path], bool]:
    """As `media`, for a command that comes back to its files."""
    if files.STANDARD_STREAM in inputs:
        raise SurkhiError("-: this command needs files, and cannot take standard input; save it to a file first")
    return media(inputs)


def add_output(parser: argparse.ArgumentParser) -> None:
    def file(text: str) -> Path | None:
        return None if text == str(files.STANDARD_STREAM) else Path(text)

    parser.add_argument(
        "-o", "--output", type=file, metavar="FILE", help="write to this file (default, or -: standard output)"
    )


def format_name(arguments: argparse.Namespace, forms: Formats) -> str:
    """That of `--format`, or else the one that the ending of `-o` stands for, or else text."""
    ending = arguments.output.suffix[1:].lower() if arguments.output else ""
    return arguments.format or (ending if ending in (*forms, WORKBOOK) else "text")


def output_format(arguments: argparse.Namespace, forms: Formats) -> Format:
    """A workbook has the rows of the CSV format."""
    name = format_name(arguments, forms)
    return forms["csv" if name == WORKBOOK else name]()


def output(arguments: argparse.Namespace, forms: Formats, by_start: bool = False) -> Output | Workbook:
    """Where and how to write results, by `-o` and `--format`."""
    target: Path | None = arguments.output
    name, form = format_name(arguments, forms), output_format(arguments, forms)
    ending = target.suffix[1:].lower() if target else ""
    known = sorted({*forms, WORKBOOK} - {"text"})
    if not arguments.format and ending not in (*known, *_TEXT_ENDINGS):
        advice = f"use one of the endings .txt, .{', .'.join(known)}, or --format"
        complain(f"warning: {target}: cannot write .{ending}, so this file has the format text; {advice}")
    elif ending in known and ending != name:
        complain(f"warning: {target}: its name ends in .{ending}, but it has the format {name}, as --format says")
    if name != WORKBOOK:
        return Output(form, target, by_start)
    if target is None:
        raise SurkhiError("a workbook needs a file; add -o FILE.xlsx")
    return Workbook(form, target, by_start)


def area(text: str) -> tuple[int, int, int, int]:
    try:
        x, y, width, height = map(int, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"give X,Y,WIDTH,HEIGHT in pixels, not {text!r}") from None
    return x, y, width, height


def _ignored_area(text: str) -> tuple[int, int, int, int]:
    try:
        return images.ignored_areas([area(text)])[0]
    except SurkhiError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_ignore(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ignore",
        type=_ignored_area,
        action="append",
        default=[],
        metavar="X,Y,W,H",
        help="never read this part of the frame, such as a logo or an advert; can be repeated",
    )


def add_programme(parser: argparse.ArgumentParser) -> None:
    purpose = "the programme to read from a transport stream that has several (default: the largest picture)"
    parser.add_argument("--programme", type=natural, metavar="N", help=purpose)


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be above zero, not {text}")
    return float(text)


def natural(text: str) -> int:
    if int(text) < 0:
        raise argparse.ArgumentTypeError(f"cannot be negative: {text}")
    return int(text)


def seconds(text: str) -> float:
    try:
        parts = [float(part) for part in text.split(":")]
    except ValueError:
        parts = []
    if not 0 < len(parts) <= 3 or not all(0 <= part < math.inf for part in parts):
        raise argparse.ArgumentTypeError(f"give seconds, MM:SS or HH:MM:SS, not {text!r}")
    return sum(part * 60**place for place, part in enumerate(reversed(parts)))


def share(text: str) -> float:
    if not 0 <= float(text) <= 1:
        raise argparse.ArgumentTypeError(f"must be from 0 to 1, not {text}")
    return float(text)


def _languages(text: str) -> list[str]:
    """Only their form is checked here, since a preset may bring a language of its own."""
    codes = [code.strip().lower() for code in text.split(",")]
    if not all(re.fullmatch("[a-z]{2,3}", code) for code in codes):
        raise argparse.ArgumentTypeError(f"choose among {','.join(languages.SHIPPED)}, not {text!r}")
    return codes


def add_language(parser: argparse.ArgumentParser, purpose: str) -> None:
    default = list(languages.DEFAULT_LANGUAGES)
    purpose += f": any of {','.join(languages.SHIPPED)} (default: {','.join(default)})"
    parser.add_argument("--language", type=_languages, default=default, metavar="CODES", help=purpose)


def reader(arguments: argparse.Namespace) -> Reader:
    return Reader(languages=arguments.language, models=arguments.model, backend=arguments.backend)


def add_reader(parser: argparse.ArgumentParser) -> None:
    add_language(parser, "read only text in these languages")
    backends = "what runs the models: onnx (default), onnx:float32|cuda|coreml, savedmodel[:DIR] or grpc[s]://HOST:PORT"
    parser.add_argument("--backend", default="onnx", help=backends)
    parser.add_argument(
        "--model",
        action="append",
        default=[],
        metavar="PRESET",
        help="the name, folder or hf://OWNER/NAME of a preset, which replaces the default of its role and language, "
        "or a folder from finetune reader; can be repeated",
    )


def add_dataset(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--language",
        metavar="CODE",
        help="the language of the labels in Arabic script (default: chosen by their letters)",
    )
    parser.add_argument(
        "--encoding", metavar="NAME", help="the encoding of label files that are neither Unicode nor Windows-1256"
    )


def report(dataset: "Dataset") -> None:
    for message in (*dataset.problems, *dataset.notes):
        complain(message)
    if dataset.problems:
        complain(f"{len(dataset.problems)} problems; the items listed above were skipped")


def add_validation(parser: argparse.ArgumentParser, default: int) -> None:
    parser.add_argument(
        "--validation",
        type=natural,
        default=default,
        metavar="N",
        help="the number of synthetic samples that are scored at the end (default: %(default)s)",
    )


def add_machine(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--precision",
        choices=("auto", "float32", "mixed_float16", "mixed_bfloat16"),
        default="auto",
        help="the number format for training (default: auto, the fastest one on this machine)",
    )
    parser.add_argument(
        "--threads",
        type=natural,
        default=0,
        metavar="N",
        help="the number of threads for training (default: one for each core)",
    )
    parser.add_argument(
        "--workers",
        type=natural,
        metavar="N",
        help="the number of processes that draw synthetic samples (default: chosen by the cores)",
    )
    parser.add_argument(
        "--reuse",
        type=natural,
        metavar="N",
        help="how many times each synthetic sample is used (default: more often on a GPU)",
    )
    parser.add_argument(
        "--devices",
        type=natural,
        metavar="N",
        help="the number of devices to train on (default: every GPU, or else the CPU)",
    )


def machine(arguments: argparse.Namespace) -> "Machine":
    import cv2
    import tensorflow as tf

    from ..training.distribute import Team
    from ..training.run import Machine, reuse_beside_a_gpu

    cv2.setNumThreads(1)
    if arguments.threads:
        tf.config.threading.set_intra_op_parallelism_threads(arguments.threads)
        tf.config.threading.set_inter_op_parallelism_threads(arguments.threads)
    cores = arguments.threads or os.cpu_count() or 1
    # Rendering is a fifth of the work on a CPU, and nearly all of it beside a GPU.
    has_gpu = bool(tf.config.list_physical_devices("GPU"))
    usual = min(cores, 16) if has_gpu else cores // 4
    workers = usual if arguments.workers is None else arguments.workers
    reuse = arguments.reuse or (reuse_beside_a_gpu(workers) if has_gpu else 1)
    return Machine(arguments.precision, workers, Team.form(arguments.devices), reuse)


def add_sources(parser: argparse.ArgumentParser) -> None:
    for name, default in (
        ("fonts", "installed fonts"),
        ("text", "wordfreq's words"),
        ("backgrounds", "drawn graphics"),
    ):
        help_text = f"a folder or file of {name} for synthetic samples; can be repeated (default: {default})"
        parser.add_argument(f"--{name}", action="append", default=[], type=Path, metavar="DIR", help=help_text)


def folders(arguments: argparse.Namespace, holdout: Sequence[str] = ()) -> "Folders":
    require("uharfbuzz", "freetype", "fontTools", "wordfreq", extra="synth")
    from ..training.synth.sources import Folders

    return Folders(arguments.fonts, arguments.text, arguments.backgrounds, holdout)
