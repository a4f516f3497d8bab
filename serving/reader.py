"""The public reader."""

import io
import math
import os
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..zoo.errors import SurkhiError, SurkhiWarning
from ..zoo.extras import require, require_grpc, require_serving
from ..zoo.pixels import from_memory
from ..zoo.presets import Lineup, Preset
from ..zoo.text.languages import DEFAULT_LANGUAGES
from .backends import model_folders
from .backends.cores import usable_cores
from .backends.interface import Backend
from .backends.keras_models import KerasPreset
from .backends.onnx_runtime import OnnxBackend
from .backends.routing import Router, needs_backend
from .frames.frame_reader import FrameReader
from .frames.furniture import with_roles
from .frames.joining import joined
from .media import files, images
from .media.pipes import Pipe
from .results import Box, Caption, Line, Region

if TYPE_CHECKING:
    import keras

    from .media.picture import Picture

PathLike = str | os.PathLike[str]
Model: TypeAlias = "PathLike | Preset | keras.Model"
Image = PathLike | bytes | np.ndarray


def _open_backend(name: str, lineup: Lineup) -> Backend:
    kind, _, rest = name.partition(":")
    if kind == "onnx":
        return OnnxBackend.from_name(name)
    if kind not in ("savedmodel", "grpc", "grpcs"):
        raise SurkhiError(
            f"unknown backend {name!r}; the choices are onnx[:float32|:cuda|:coreml], savedmodel[:DIR] "
            "and grpc[s]://HOST:PORT"
        )
    (require_serving if kind == "savedmodel" else require_grpc)()
    from .backends.exported import GrpcBackend, SavedModelBackend

    graphs = list(filter(needs_backend, lineup))
    return SavedModelBackend(graphs, Path(rest) if rest else None) if kind == "savedmodel" else GrpcBackend(name)


def check_backend(name: str, lineup: Lineup) -> None:
    """Refuse what could never read, without loading a model or calling a server."""
    kind, _, repository = name.partition(":")
    if kind != "savedmodel":
        _open_backend(name, lineup)
        return
    require("tensorflow")
    for preset in filter(needs_backend, lineup) if repository else ():
        if not model_folders.versions(Path(repository, preset.name)):
            raise SurkhiError(
                f"{Path(repository, preset.name)}: holds no exported version; make one with surkhi export"
            )


def open_frame_reader(languages: Iterable[str], models: Iterable[Model], backend: str) -> FrameReader:
    given = [models] if isinstance(models, str) or not isinstance(models, Iterable) else models
    presets = [model if isinstance(model, str | os.PathLike | Preset) else KerasPreset.of(model) for model in given]
    lineup = Lineup.of(presets, languages)
    return FrameReader(Router(_open_backend(backend, lineup), lineup), lineup)


def _is_several(source: Any) -> bool:
    """Whether this is a list of images. A list may also hold the rows of one image."""

    def is_row(item: Any) -> bool:
        if isinstance(item, np.ndarray):
            return item.ndim < 2 or (item.ndim == 2 and item.shape[1] <= 4)
        return isinstance(item, list | tuple | int | float)

    return isinstance(source, list | tuple) and not (source and is_row(source[0]))


def _opened(image: Any, name: str) -> Iterator[tuple[np.ndarray, str]]:
    """The pixels and the source of an image, or of each one in a folder. `name` is that of an image in memory."""
    if isinstance(image, bytes | bytearray):
        yield images.decode_image(io.BytesIO(image), name or "bytes"), name
    elif not isinstance(image, str | os.PathLike):
        yield from_memory(image, name or "array"), name
    elif files.is_recording(Path(image)) and Path(image).is_file():
        raise SurkhiError(f"{image}: is a recording; use read_video")
    else:
        yield from ((images.load_image(path), str(path)) for path in files.expand(Path(image), recordings=False))


class Reader:
    """Reads the text of news frames.

        >>> reader = surkhi.Reader(languages=["en"])
        >>> for found in reader.read("frame.jpg"):
        ...     print(found.language, found.text)
        en Winter rain reaches the coast

    `languages` keeps only text in those languages, out of ur, ar, en, fa, ps, sd and those of `models`.
    Each of `models` replaces the default of its role and language. It is a preset's name or folder, a folder from
    `surkhi finetune reader`, or a Keras model of `surkhi.zoo`, which runs in this process with its current weights,
    whatever the backend.
    `backend` is "onnx", "onnx:float32", "onnx:cuda", "onnx:coreml", "savedmodel", "savedmodel:DIR"
    or "grpc://HOST:PORT". Bad input raises `SurkhiError`.
    """

    def __init__(
        self, *, languages: Iterable[str] = DEFAULT_LANGUAGES, models: Iterable[Model] = (), backend: str = "onnx"
    ) -> None:
        self._frame_reader = open_frame_reader(languages, models, backend)

    def read(
        self,
        source: Image | Sequence[Image],
        *,
        line: bool = False,
        region: Region | None = None,
        ignore: Iterable[Region] = (),
        join: bool = False,
        words: bool = False,
    ) -> list[Line]:
        """Read the lines of an image, or of each in a list or folder, in reading order.

            >>> [found.text for found in surkhi.Reader().read([line, "line.png"], line=True)]
            ['Winter rain reaches the coast', 'Winter rain reaches the coast']

        An image is a file, the bytes of one, a Pillow image, or a grey, RGB or RGBA array. A result's `source` is its
        file. For any other image of a list it is "image 0", "image 1" and so on.
        With `line`, each image is one cropped line and no detection is run.
        `region` is the x, y, width and height of the only part to read. `ignore` lists such parts to leave unread.
        With `join`, the rows of a wrapped sentence are one result, and furniture is left out.
        With `words`, each result also has its words, with their boxes and confidences.
        """
        given: Any = source
        named = [(image, f"image {n}") for n, image in enumerate(given)] if _is_several(given) else [(given, "")]
        opened = (pair for image, name in named for pair in _opened(image, name))
        ignored, results = images.ignored_areas(ignore), []
        for pixels, name in opened:
            lines = self._read(pixels, name, line, region, ignored, words)
            results += joined(lines) if join else lines
        return results

    def _read(
        self, image: np.ndarray, source: str, line: bool, region: Region | None, ignored: Sequence[Box], words: bool
    ) -> list[Line]:
        images.warn_of_areas_outside(ignored, image.shape[1], image.shape[0], source or "array")
        image = images.blanked(image, ignored)
        area = images.area(region, image.shape[1], image.shape[0], source or "array")
        read = self._frame_reader.read_line if line else self._frame_reader.read_frame
        lines = read(image[area.y : area.bottom, area.x : area.right], source, words)
        placed = [
            replace(
                found,
                box=found.box.moved(area.x, area.y),
                characters=tuple(c._replace(box=c.box.moved(area.x, area.y)) for c in found.characters),
                words=tuple(word._replace(box=word.box.moved(area.x, area.y)) for word in found.words),
            )
            for found in lines
        ]
        return placed if line else with_roles(placed, (image.shape[1], image.shape[0]))

    def read_video(
        self,
        path: PathLike | Pipe,
        *,
        start: float = 0.0,
        end: float | None = None,
        region: Region | None = None,
        ignore: Iterable[Region] = (),
        programme: int | None = None,
        join: bool = False,
        words: bool = False,
        progress: Callable[[float, float | None], object] | None = None,
    ) -> Iterator[Caption]:
        """Yield each caption of a recording once, soon after it has left the screen.

            >>> captions = list(surkhi.Reader().read_video("bulletin.mp4", end=3))
            >>> sorted({caption.language for caption in captions})
            ['ar', 'en', 'ur']

        With `join`, the rows of a wrapped sentence are one result, and furniture is left out.
        `region`, `ignore` and `words` are as in `read`, in the pixels of the first frame.
        `programme` is the number of the one to read, in a transport stream that has several.
        `progress` is called with the seconds reached and, if known, the seconds to reach.
        Damage that reading can step over is reported as a `SurkhiWarning`.
        """
        from .media.recordings import Recording

        stop = math.inf if end is None else end
        if not 0 <= start < stop:
            raise SurkhiError(f"{path}: the start, {start:g} s, must be zero or more and before the end")
        ignored = images.ignored_areas(ignore)
        source = path if isinstance(path, Pipe) else Path(path)
        with closing(Recording(source, programme, skips_loop_filter=True)) as recording:
            if recording.choice.notice:
                warnings.warn(f"{path}: {recording.choice.notice}", SurkhiWarning, stacklevel=2)
            total = min(filter(None, (recording.duration, end)), default=None)
            reached = progress and (lambda time: progress(time, total))
            pictures = recording.pictures(start, stop)
            yield from read_pictures(self, pictures, str(path), region, ignored, join, reached, words)


def read_pictures(
    reader: Reader,
    decoded: Generator["Picture", None, None],
    source: str,
    region: Region | None = None,
    ignored: Sequence[Box] = (),
    join: bool = False,
    progress: Callable[[float], object] | None = None,
    words: bool = False,
) -> Iterator[Caption]:
    """The captions of a series of pictures, which may come from several files. The series is closed at the end."""
    from .media.prefetching import prefetched
    from .video.tracker import Tracker

    with closing(decoded), closing(prefetched(decoded) if usable_cores() > 1 else decoded) as ahead:

        def pictures() -> Iterator["Picture"]:
            for picture in ahead:
                if progress:
                    progress(picture.time)
                yield picture

        tally = reader._frame_reader.tally(source)
        for rows in Tracker(reader._frame_reader, tally, source, region, ignored).run(pictures()):
            rows = list(map(reader._frame_reader.with_words, rows)) if words else rows
            yield from joined(rows) if join else rows
        tally.warn()
