"""Read the text of images, recordings and folders."""

import argparse
import io
import os
import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

from ..serving.backends.cores import usable_cores
from ..serving.backends.interface import BackendError
from ..serving.backends.onnx_runtime import OnnxBackend
from ..serving.media import files, images
from ..serving.media.pipes import Pipe
from ..serving.output import formats
from ..serving.output.drawing import save_drawn
from ..serving.output.report import Report
from ..serving.output.workbook import Workbook
from ..serving.output.writer import Output
from ..serving.reader import Image, Reader
from ..serving.results import Line
from ..zoo.errors import SurkhiError
from . import common, workers
from .progress import Progress, SecondsBar

_FORMATS = {"jsonl": formats.JsonLines, "csv": formats.Csv, "srt": formats.Srt, "vtt": formats.Vtt, "html": Report}
#: A process takes as long to start as this many frames take to read.
_FRAMES_PER_JOB = 12
#: This many cropped lines take as long to read as one frame.
_LINES_PER_FRAME = 10
#: Each job holds the models and some seconds of video, which is up to half a gigabyte.
_MAX_JOBS = 8
EXAMPLE = "surkhi read bulletin.mp4 -o captions.srt"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="+", type=Path, metavar="INPUT", help="images, recordings or folders, or - for standard input"
    )
    parser.add_argument("--line", action="store_true", help="treat each image as one cropped line of text")
    parser.add_argument(
        "--join",
        action="store_true",
        help="give one record for a sentence that has several rows, and none for logos and clocks",
    )
    parser.add_argument(
        "--words", action="store_true", help="add the words to each jsonl record, with their boxes and confidences"
    )
    common.add_reader(parser)
    parser.add_argument(
        "--format",
        choices=("text", *_FORMATS, common.WORKBOOK),
        help="the output format (default: chosen by the file ending of -o, or else text)",
    )
    common.add_output(parser)
    parser.add_argument("--draw", type=Path, metavar="DIR", help="save each image in this folder, with its boxes drawn")
    parser.add_argument("--region", type=common.area, metavar="X,Y,W,H", help="read only this part of the frame")
    common.add_ignore(parser)
    parser.add_argument(
        "--start",
        type=common.seconds,
        default=0.0,
        metavar="TIME",
        help="where to start in a recording, as seconds, MM:SS or HH:MM:SS",
    )
    parser.add_argument(
        "--end", type=common.seconds, metavar="TIME", help="where to stop in a recording (default: at its end)"
    )
    common.add_programme(parser)
    parser.add_argument(
        "--jobs",
        type=common.natural,
        metavar="N",
        help="the number of files to read at the same time (default: one for each core)",
    )


def _formats(named: bool) -> common.Formats:
    return {**_FORMATS, "text": partial(formats.Text, named=named)}


def _format(arguments: argparse.Namespace) -> formats.Format:
    return common.output_format(arguments, _formats(named=False))


def _writes_words(arguments: argparse.Namespace) -> bool:
    return arguments.words or isinstance(_format(arguments), Report)


def _is_input(target: Path, paths: list[Path]) -> bool:
    if files.STANDARD_STREAM in paths:
        with suppress(OSError):
            if os.path.samestat(os.fstat(0), target.stat()):
                return True
    return any(path.exists() and path.samefile(target) for path in paths)


def _output(arguments: argparse.Namespace, paths: list[Path]) -> Output | Workbook:
    target: Path | None = arguments.output
    if target and target.exists() and _is_input(target, paths):
        raise SurkhiError(f"{target}: is an input, and would be overwritten")
    name, form = common.format_name(arguments, _FORMATS), _format(arguments)
    if form.is_subtitles and (len(paths) > 1 or any(p.is_file() and not files.is_recording(p) for p in paths)):
        raise SurkhiError(f"{name} holds the captions of one recording; choose another --format for these inputs")
    return common.output(arguments, _formats(named=len(paths) > 1), by_start=True)


def _captions(reader: Reader, path: Path | Pipe, arguments: argparse.Namespace, progress: Progress) -> Iterator[Line]:
    if arguments.line:
        raise SurkhiError(f"{path}: is a recording, and --line is for images; use --region")
    if arguments.draw:
        common.complain(f"{path}: --draw is for images; --format html shows the captions of a recording")
    options = {name: getattr(arguments, name) for name in ("start", "end", "region", "ignore", "programme")}
    options["join"] = arguments.join or _format(arguments).is_for_people
    yield from reader.read_video(path, **options, words=_writes_words(arguments), progress=progress)


def _read_image(reader: Reader, image: Image, arguments: argparse.Namespace) -> list[Line]:
    options = {name: getattr(arguments, name) for name in ("line", "region", "ignore", "join")}
    return reader.read(image, **options, words=_writes_words(arguments) or bool(arguments.draw))


def _lines(reader: Reader, path: Path, arguments: argparse.Namespace) -> Iterator[Line]:
    lines = _read_image(reader, path, arguments)
    yield from lines
    if arguments.draw:
        save_drawn(images.load_image(path), lines, arguments.draw, path.stem)


def _piped(reader: Reader, arguments: argparse.Namespace, progress: Progress) -> Iterator[Line]:
    if sys.stdin is None or sys.stdin.isatty() or not isinstance(sys.stdin.buffer, io.BufferedIOBase):
        raise SurkhiError("-: nothing is piped to standard input")
    pipe = Pipe(sys.stdin.buffer)
    if pipe.is_recording:
        yield from _captions(reader, pipe, arguments, progress)
        return
    if _format(arguments).is_subtitles:
        raise SurkhiError("-: is an image, and subtitles hold the captions of a recording; choose another --format")
    with pipe.spooled() as file:
        pixels = images.decode_image(file, str(pipe))
    lines = _read_image(reader, pixels, arguments)
    yield from (replace(line, source=str(pipe)) for line in lines)
    if arguments.draw:
        save_drawn(pixels, lines, arguments.draw, "stdin")


def _results(reader: Reader, path: Path, arguments: argparse.Namespace, progress: Progress) -> Iterator[Line]:
    if path == files.STANDARD_STREAM:
        return _piped(reader, arguments, progress)
    if files.is_recording(path):
        return _captions(reader, path, arguments, progress)
    return _lines(reader, path, arguments)


@dataclass
class _Job:
    """What a worker does with a file: it sends its lines, and between them its progress."""

    arguments: argparse.Namespace

    @cached_property
    def _reader(self) -> Reader:
        return common.reader(self.arguments)

    def __call__(self, path: Path, send: Callable[[object], None]) -> None:
        shows_pictures, reached = _format(self.arguments).shows_pictures, -1

        def progress(done: float, total: float | None) -> None:
            nonlocal reached
            if int(done) > reached:
                reached = int(done)
                send((done, total))

        for line in _results(self._reader, path, self.arguments, progress):
            send(line if shows_pictures else replace(line, picture=None, characters=()))


def _job_count(paths: list[Path], arguments: argparse.Namespace) -> int:
    # A pipe can be read by this process only, and drawings are numbered in the order of their making.
    if arguments.draw or not all(path.is_file() and path.parts[1:2] not in (("dev",), ("proc",)) for path in paths):
        return 1
    if arguments.jobs or not OnnxBackend.runs_on_cpu(arguments.backend):  # any other has threads or a server
        return min(arguments.jobs or 1, len(paths))
    recordings = sum(path.suffix.lower() not in images.SUFFIXES for path in paths)
    frames = (len(paths) - recordings) // (_LINES_PER_FRAME if arguments.line else 1)
    return min(usable_cores(), _MAX_JOBS, recordings + frames // _FRAMES_PER_JOB)


def _each_file(
    reader: Reader, paths: list[Path], arguments: argparse.Namespace, progress: Progress
) -> Generator[Iterator[Line], None, None]:
    def lines(results: Iterator[Line | tuple[float, float | None]]) -> Iterator[Line]:
        for result in results:
            if isinstance(result, Line):
                yield result
            else:
                progress(*result)

    def own(path: Path) -> Iterator[Line]:
        yield from _results(reader, path, arguments, progress)

    if (jobs := _job_count(paths, arguments)) < 2:
        yield from map(own, paths)
        return
    with closing(workers.in_order(_Job(arguments), paths, jobs)) as results:
        yield from map(lines, results)


def run(arguments: argparse.Namespace) -> int:
    reader, bar = common.reader(arguments), SecondsBar()
    paths, failed = common.media(arguments.inputs)
    each_file, writes_words = _each_file(reader, paths, arguments, bar.show), _writes_words(arguments)
    if arguments.words and not isinstance(_format(arguments), formats.JsonLines | Report):
        common.complain("warning: this format has no place for --words; add --format jsonl")
    with closing(_output(arguments, paths)) as output, closing(each_file), common.warnings_shown():
        for path, lines in zip(paths, each_file, strict=True):
            try:
                with bar.of(path.name):
                    for line in lines:
                        bar.clear()
                        output.write(line if writes_words else replace(line, words=()))
                output.begin()
            except BackendError:
                raise
            except SurkhiError as error:
                common.complain(error if str(path) in str(error) else f"{path}: {error}")
                failed = True
    return int(failed)
