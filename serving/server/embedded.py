"""The embedded server: both fronts over one set of models."""

import threading
from pathlib import Path
from typing import Self

from ...zoo import signatures
from ...zoo.errors import SurkhiError
from ..reader import open_frame_reader
from .core import Core
from .grpc_front import make_server
from .models import Models, Repository
from .reader_servable import ReaderServable
from .rest_front import RestServer
from .settings import Limits, Reading

#: How long the calls in progress get to finish when the server stops, in seconds.
_GRACE_SECONDS = 5
#: How soon the REST front notices that it is to stop, in seconds.
_POLL_SECONDS = 0.05


def _from_presets(reading: Reading) -> Models:
    frame_reader = open_frame_reader(reading.languages, reading.models, reading.backend)
    if not reading.backend.startswith("grpc"):  # another server may start later than this one
        frame_reader.warm_up()
    return Models({signatures.READER: {1: ReaderServable(frame_reader)}})


class Server:
    """Serves inside a `with` block. `ports` are for gRPC and REST; `addresses` tells which were taken.

    The models of a `repository` are loaded by `refresh`. Without one, the server has `reader` alone.
    """

    def __init__(
        self,
        repository: Path | None,
        host: str,
        ports: tuple[int, int],
        limits: Limits = Limits(),  # noqa: B008
        reading: Reading = Reading(),  # noqa: B008
    ) -> None:
        models = Repository(repository) if repository else _from_presets(reading)
        self._core, host = Core(models, reading, limits), host.strip("[]")
        name = f"[{host}]" if ":" in host else host
        self.refresh = models.refresh
        self._grpc = make_server(self._core)
        try:
            port = self._grpc.add_insecure_port(f"{name}:{ports[0]}")
        except RuntimeError as error:
            raise SurkhiError(f"{name}:{ports[0]}: cannot listen there; is the port in use?") from error
        try:
            self._rest = RestServer((host, ports[1]), self._core)
        except OSError as error:
            raise SurkhiError(f"{name}:{ports[1]}: cannot listen there ({error.strerror})") from error
        self.addresses = (f"{name}:{port}", f"{name}:{self._rest.server_port}")

    def __enter__(self) -> Self:
        self._grpc.start()
        threading.Thread(target=self._rest.serve_forever, args=[_POLL_SECONDS], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._rest.shutdown()
        self._rest.server_close()
        stopped = self._grpc.stop(_GRACE_SECONDS)
        self._core.videos.stop_all()
        stopped.wait()
