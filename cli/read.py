"""Read the text of images, recordings and folders."""

import argparse
import io
import math
import os
import sys
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from ..serving.backends.interface import BackendError
from ..serving.media import files, images
from ..serving.media.pipes import Pipe
from ..serving.output import formats
from ..serving.output.drawing import save_drawn
from ..serving.output.report import Report
from ..serving.output.writer import Output
from ..serving.reader import Reader
from ..serving.results import Line
from ..zoo.errors import SurkhiError
from . import common

_FORMATS = {"jsonl": formats.JsonLines, "csv": formats.Csv, "srt": formats.Srt, "vtt": formats.Vtt, "html": Report}


def _region(text: str) -> tuple[int, int, int, int]:
    try:
        x, y, width, height = map(int, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"give X,Y,WIDTH,HEIGHT in pixels, not {text!r}") from None
    return x, y, width, height


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="+", type=Path, metavar="INPUT", help="a file, a folder, or - for standard input"
    )
    parser.add_argument("--line", action="store_true", help="the images are cropped lines")
    parser.add_argument(
        "--join", action="store_true", help="a record for each wrapped sentence, and none for logos and clocks"
    )
    common.add_reader(parser)
    parser.add_argument("--format", choices=("text", *_FORMATS), help="default: by the ending of -o, else text")
    common.add_output(parser)
    parser.add_argument("--draw", type=Path, metavar="DIR", help="save each image here with its boxes drawn")
    parser.add_argument("--region", type=_region, metavar="X,Y,W,H", help="read only this part of the frame")
    parser.add_argument("--start", type=common.seconds, default=0.0, metavar="TIME", help="seconds, MM:SS or HH:MM:SS")
    parser.add_argument("--end", type=common.seconds, metavar="TIME")
    common.add_programme(parser)


def _format_name(arguments: argparse.Namespace) -> str:
    return arguments.format or (arguments.output.suffix[1:].lower() if arguments.output else "")


def _format(arguments: argparse.Namespace, named: bool) -> formats.Format:
    name = _format_name(arguments)
    return _FORMATS[name]() if name in _FORMATS else formats.Text(named=named)


def _is_input(target: Path, paths: list[Path]) -> bool:
    if files.STANDARD_STREAM in paths:
        with suppress(OSError):
            if os.path.samestat(os.fstat(0), target.stat()):
                return True
    return any(path.exists() and path.samefile(target) for path in paths)


def _output(arguments: argparse.Namespace, paths: list[Path]) -> Output:
    target: Path | None = arguments.output
    if target and target.exists() and _is_input(target, paths):
        raise SurkhiError(f"{target}: is an input, and would be overwritten")
    name, form = _format_name(arguments), _format(arguments, named=len(paths) > 1)
    if form.is_subtitles and (len(paths) > 1 or any(p.is_file() and not files.is_recording(p) for p in paths)):
        raise SurkhiError(f"{name} holds the captions of one recording; choose another --format for these inputs")
    return Output(form, target, by_start=True)


def _captions(reader: Reader, path: Path | Pipe, arguments: argparse.Namespace) -> Iterator[Line]:
    if arguments.line:
        raise SurkhiError(f"{path}: is a recording, and --line is for images; use --region")
    if arguments.draw:
        common.complain(f"{path}: --draw is for images; --format html shows the captions of a recording")
    options = {name: getattr(arguments, name) for name in ("start", "end", "region", "programme")}
    options["join"] = arguments.join or _format(arguments, named=False).is_for_people
    if not sys.stderr.isatty():
        yield from reader.read_video(path, **options)
        return
    from tqdm import tqdm

    with tqdm(desc=Path(str(path)).name, unit="s", leave=False) as bar:

        def show(done: float, total: float | None) -> None:
            bar.total = total and math.ceil(total)
            bar.update(int(done) - bar.n)

        for caption in reader.read_video(path, **options, progress=show):
            bar.clear()
            yield caption


def _lines(reader: Reader, path: Path, arguments: argparse.Namespace) -> Iterator[Line]:
    lines = reader.read(path, line=arguments.line, region=arguments.region, join=arguments.join)
    yield from lines
    if arguments.draw:
        save_drawn(images.load_image(path), lines, arguments.draw, path.stem)


def _piped(reader: Reader, arguments: argparse.Namespace) -> Iterator[Line]:
    if sys.stdin is None or sys.stdin.isatty() or not isinstance(sys.stdin.buffer, io.BufferedIOBase):
        raise SurkhiError("-: nothing is piped to standard input")
    pipe = Pipe(sys.stdin.buffer)
    if pipe.is_recording:
        yield from _captions(reader, pipe, arguments)
        return
    if _format(arguments, named=False).is_subtitles:
        raise SurkhiError("-: is an image, and subtitles hold the captions of a recording; choose another --format")
    with pipe.spooled() as file:
        pixels = images.decode_image(file, str(pipe))
    lines = reader.read(pixels, line=arguments.line, region=arguments.region, join=arguments.join)
    yield from (replace(line, source=str(pipe)) for line in lines)
    if arguments.draw:
        save_drawn(pixels, lines, arguments.draw, "stdin")


def _results(reader: Reader, path: Path, arguments: argparse.Namespace) -> Iterator[Line]:
    if path == files.STANDARD_STREAM:
        return _piped(reader, arguments)
    return (_captions if files.is_recording(path) else _lines)(reader, path, arguments)


def run(arguments: argparse.Namespace) -> int:
    reader = common.reader(arguments)
    paths, failed = common.media(arguments.inputs)
    with closing(_output(arguments, paths)) as output, common.warnings_shown():
        for path in paths:
            try:
                for line in _results(reader, path, arguments):
                    output.write(line)
                output.begin()
            except BackendError:
                raise
            except SurkhiError as error:
                common.complain(error if str(path) in str(error) else f"{path}: {error}")
                failed = True
    return int(failed)
