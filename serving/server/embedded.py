"""The embedded server: both fronts over one repository."""

import threading
from pathlib import Path
from typing import Self

from ...zoo.errors import SurkhiError
from .core import Core
from .grpc_front import make_server
from .rest_front import RestServer


class Server:
    """Serves inside a `with` block. `ports` are for gRPC and REST; `addresses` tells which were taken."""

    def __init__(self, repository: Path, host: str, ports: tuple[int, int], max_bytes: int, queue: int) -> None:
        core, host = Core(repository, queue), host.strip("[]")
        name = f"[{host}]" if ":" in host else host
        self.refresh = core.refresh
        self._grpc = make_server(core, max_bytes, queue)
        try:
            port = self._grpc.add_insecure_port(f"{name}:{ports[0]}")
        except RuntimeError as error:
            raise SurkhiError(f"{name}:{ports[0]}: cannot listen there; is the port in use?") from error
        try:
            self._rest = RestServer((host, ports[1]), core, max_bytes, queue)
        except OSError as error:
            raise SurkhiError(f"{name}:{ports[1]}: cannot listen there ({error.strerror})") from error
        self.addresses = (f"{name}:{port}", f"{name}:{self._rest.server_port}")

    def __enter__(self) -> Self:
        self._grpc.start()
        threading.Thread(target=self._rest.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._rest.shutdown()
        self._rest.server_close()
        self._grpc.stop(grace=5).wait()
