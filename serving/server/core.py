"""What the gRPC and REST fronts share: the models with a bounded queue before them, the videos, and the metrics."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from typing import Any

from grpc import StatusCode

from ..backends.servable import Arrays, Refusal, Servable
from ..protocol import messages
from .metrics import Metrics
from .models import Models
from .settings import Limits, Reading
from .videos import Videos

WORKERS = 2
#: How long a request without a deadline waits for its model to load, and then for a worker, in seconds.
PATIENCE_SECONDS = 120.0
#: A request stops waiting for its model this many seconds before its deadline, so that it can be told why.
_NOTICE_SECONDS = 0.2
#: gRPC gives a call without a deadline one that lies centuries ahead, which a lock cannot wait for.
_MAX_WAIT_SECONDS = 3600.0


def refuse_version_label(label: str | None) -> None:
    """This server assigns no labels, so it answers as TF Serving does for one that it does not know."""
    if label:
        raise Refusal(StatusCode.INVALID_ARGUMENT, f"Unrecognized servable version label: {label}")


class Core:
    def __init__(self, models: Models, reading: Reading, limits: Limits) -> None:
        self.models, self.limits = models, limits
        self.videos = Videos(reading, limits)
        self.metrics = Metrics(models, self.videos)
        self._places = threading.BoundedSemaphore(WORKERS + limits.queue)
        self._workers = ThreadPoolExecutor(WORKERS)

    def find(self, name: str, version: int | None, seconds: float = PATIENCE_SECONDS) -> tuple[int, Servable]:
        """The caller must hold a place in the queue, since this may wait."""
        return self.models.find(name, version, min(seconds - _NOTICE_SECONDS, _MAX_WAIT_SECONDS))

    def status(self, name: str, version: int | None) -> Any:
        response = messages.GetModelStatusResponse()
        for number, state in self.models.states(name).items():
            if version in (None, number):
                response.model_version_status.add(version=number, state=state).status.SetInParent()
        if not response.model_version_status:
            which = "any versions" if version is None else f"version {version}"
            raise Refusal(StatusCode.NOT_FOUND, f"Could not find {which} of model {name}")
        return response

    def metadata(self, name: str, version: int | None, seconds: float = PATIENCE_SECONDS) -> tuple[Any, Any]:
        """The `ModelSpec` of the version that answers, and its `SignatureDefMap`."""
        with self.place_in_queue() if name in self.models.loading else nullcontext():
            chosen, servable = self.find(name, version, seconds)
        spec = messages.ModelSpec(name=name, version={"value": chosen})
        return spec, messages.SignatureDefMap(signature_def=servable.signatures)

    @contextmanager
    def place_in_queue(self) -> Iterator[None]:
        if not self._places.acquire(blocking=False):
            raise Refusal(StatusCode.UNAVAILABLE, "the queue is full; try again later")
        try:
            yield
        finally:
            self._places.release()

    def run(
        self,
        servable: Servable,
        signature: str,
        inputs: Arrays,
        wanted: Sequence[str] = (),
        seconds: float = PATIENCE_SECONDS,
    ) -> Arrays:
        """Wait for a worker, and give up the turn if the caller has stopped waiting by then."""
        future = self._workers.submit(servable.run, signature, inputs, wanted)
        try:
            future.exception(min(seconds, _MAX_WAIT_SECONDS))
        except TimeoutError:
            if future.cancel():
                raise Refusal(StatusCode.DEADLINE_EXCEEDED, "the request waited past its deadline") from None
        try:
            return future.result()
        finally:
            del future  # or its exception's traceback would keep the request in memory until a collection
