"""What a server is started with."""

from dataclasses import dataclass

from ...zoo.text.languages import DEFAULT_LANGUAGES


@dataclass(frozen=True)
class Reading:
    """The arguments of the `Reader` that reads video, and that is served as `reader` if there is no repository."""

    languages: tuple[str, ...] = DEFAULT_LANGUAGES
    models: tuple[str, ...] = ()
    backend: str = "onnx"


@dataclass(frozen=True)
class Limits:
    request_bytes: int = 64 * 2**20
    #: The requests that may wait for a worker.
    queue: int = 32
    #: The videos that are read at once. Each has a process of about 300 MB.
    videos: int = 4
    video_bytes: int = 2048 * 2**20
    video_seconds: float = 4 * 3600
    #: How long a client may send nothing before its video has ended.
    idle_seconds: float = 30
