"""What the gRPC and REST fronts share: the loaded versions, and a bounded queue before them."""

import gc
import logging
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tensorflow as tf
from grpc import StatusCode

from ...zoo import signatures
from ...zoo.errors import SurkhiError
from ..backends import messages, model_folders
from ..backends.servable import Arrays, Refusal, Servable

_log = logging.getLogger("surkhi")
WORKERS = 2


def _warmed_up(folder: Path) -> Servable:
    servable, path = Servable(folder), folder / signatures.WARMUP
    try:
        for record in tf.compat.v1.io.tf_record_iterator(str(path)) if path.exists() else ():
            request = messages.PredictionLog.FromString(record).predict_log.request
            servable.run(request.model_spec.signature_name, {k: tf.make_ndarray(v) for k, v in request.inputs.items()})
    except (tf.errors.OpError, Refusal) as error:
        raise SurkhiError(f"{path}: the warm-up failed ({error})") from error
    return servable


def refuse_version_label(label: str | None) -> None:
    """This server assigns no labels, so it answers as TF Serving does for one that it does not know."""
    if label:
        raise Refusal(StatusCode.INVALID_ARGUMENT, f"Unrecognized servable version label: {label}")


class Core:
    def __init__(self, repository: Path, queue: int) -> None:
        self._repository = repository
        self._loaded: dict[str, dict[int, Servable]] = {}
        self._broken: dict[Path, float] = {}
        self._places = threading.BoundedSemaphore(WORKERS + queue)
        self._workers = ThreadPoolExecutor(WORKERS)
        self.refresh()
        if not self._loaded:
            raise SurkhiError(f"{repository}: holds no usable NAME/VERSION/saved_model.pb; make one with surkhi export")

    def _load(self, folder: Path) -> Servable | None:
        """A version that fails to load is tried again once its files change, as when it was still being copied."""
        try:
            changed = max(path.stat().st_ctime for path in (folder, *folder.rglob("*")))
        except OSError:
            return None
        if self._broken.get(folder) == changed:
            return None
        try:
            servable = _warmed_up(folder)
        except SurkhiError as error:
            self._broken[folder] = changed
            _log.warning("surkhi: %s", error)
            return None
        _log.info("loaded %s", folder)
        return servable

    def refresh(self) -> None:
        """Load new versions, and let go of the old ones only once those answer."""
        for name in model_folders.models(self._repository):
            before, after = self._loaded.get(name, {}), {}
            for version, folder in reversed(model_folders.versions(self._repository / name).items()):
                if len(after) < signatures.KEPT_VERSIONS and (servable := before.get(version) or self._load(folder)):
                    after[version] = servable
            if after and after != before:
                self._loaded[name] = after
                has_dropped = bool(before.keys() - after.keys())
                del before
                if has_dropped:
                    gc.collect()  # graphs are full of cycles

    def find(self, name: str, version: int | None) -> tuple[int, Servable]:
        loaded = self._loaded.get(name, {})
        chosen = max(loaded, default=0) if version is None else version
        if chosen not in loaded:
            asked = f"Latest({name})" if version is None else f"Specific({name}, {version})"
            raise Refusal(StatusCode.NOT_FOUND, f"Servable not found for request: {asked}")
        return chosen, loaded[chosen]

    def status(self, name: str, version: int | None) -> Any:
        response = messages.GetModelStatusResponse()
        for number in self._loaded.get(name, {}):
            if version in (None, number):
                response.model_version_status.add(version=number, state="AVAILABLE").status.SetInParent()
        if not response.model_version_status:
            which = "any versions" if version is None else f"version {version}"
            raise Refusal(StatusCode.NOT_FOUND, f"Could not find {which} of model {name}")
        return response

    def metadata(self, name: str, version: int | None) -> tuple[Any, Any]:
        """The `ModelSpec` of the version that answers, and its `SignatureDefMap`."""
        chosen, servable = self.find(name, version)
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
        self, servable: Servable, signature: str, inputs: Arrays, wanted: Sequence[str] = (), seconds: float = 60
    ) -> Arrays:
        """Wait for a worker, and give up the turn if the caller has stopped waiting by then."""
        future = self._workers.submit(servable.run, signature, inputs, wanted)
        try:
            future.exception(min(seconds, 3600))
        except TimeoutError:
            if future.cancel():
                raise Refusal(StatusCode.DEADLINE_EXCEEDED, "the request waited past its deadline") from None
        try:
            return future.result()
        finally:
            del future  # or its exception's traceback would keep the request in memory until a collection
