"""Encoding a synthetic bulletin as a recording, in the forms that broadcasts arrive in."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import av
import cv2
import numpy as np

if TYPE_CHECKING:
    from .clips import Bulletin

_TICK = Fraction(1, 90_000)
#: With these options, x264 writes the same bytes each time. Its AVX-512 code otherwise reads memory that was never set.
REPEATABLE_H264 = {"threads": "1", "x264-params": "cpu-independent=1"}


def steady(seconds: float, rate: float) -> Iterator[float]:
    return (number / rate for number in range(round(seconds * rate)))


def encode(
    bulletin: "Bulletin",
    path: Path,
    rate: float = 25,
    *,
    times: Iterable[float] | None = None,
    first_stamp: float = 0.0,
    size: tuple[int, int] | None = None,
    interlaced: bool = False,
    rotation: int = 0,
    quality: int = 26,
    effort: str = "veryfast",
) -> None:
    """Write H.264, or VP8 for a `.webm`.

    `times` replaces the steady `rate`, and are stamped from `first_stamp` on. The picture is stored at `size`
    and turned by `rotation` degrees, with the flags that make a player show it as it was.
    """
    width, height = size or bulletin.size
    webm, steps = path.suffix == ".webm", Fraction(rate).limit_denominator(1001)
    if webm:
        options = {"deadline": "realtime", "cpu-used": "8", "b": "2M", "threads": "1"}
    else:
        options = {"crf": str(quality), "preset": effort, **REPEATABLE_H264}
    if interlaced:
        options["flags"] = "+ildct+ilme"
    with av.open(f"file:{path}", "w") as container:
        stream: Any = container.add_stream("libvpx" if webm else "libx264", steps, options)
        coder = stream.codec_context
        coder.width, coder.height = (height, width) if rotation % 180 else (width, height)
        coder.sample_aspect_ratio = Fraction(bulletin.size[0] * height, bulletin.size[1] * width)
        coder.time_base = tick = 1 / steps if path.suffix == ".avi" else _TICK
        coder.gop_size = round(2 * rate)
        if rotation:
            stream.set_display_rotation(rotation)
        for time in steady(bulletin.seconds, rate) if times is None else times:
            pixels = cv2.resize(bulletin.frame(time), (width, height), interpolation=cv2.INTER_AREA)
            if interlaced:
                pixels[1::2] = cv2.resize(bulletin.frame(time + 0.5 / rate), (width, height))[1::2]
            for _ in range(rotation // 90 % 4):
                pixels = cv2.rotate(pixels, cv2.ROTATE_90_CLOCKWISE)
            frame = av.VideoFrame.from_ndarray(cv2.cvtColor(pixels, cv2.COLOR_RGB2YUV_I420).view(np.uint8), "yuv420p")
            frame.pts, frame.time_base = round((first_stamp + time) / tick), tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
