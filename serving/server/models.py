"""The models that a server answers with: fixed ones, or the versions in a repository as they come and go."""

import gc
import logging
import threading
from collections import Counter
from pathlib import Path

from grpc import StatusCode

from ...zoo import extras, signatures
from ...zoo.errors import SurkhiError
from ..backends import model_folders
from ..backends.servable import Refusal, Servable

_log = logging.getLogger("surkhi")


class Models:
    """Models that are loaded already, by their names and versions."""

    def __init__(self, available: dict[str, dict[int, Servable]]) -> None:
        self.available = available
        #: The versions that are being loaded, or that wait for their turn.
        self.loading: dict[str, list[int]] = {}
        self._changed = threading.Condition()
        #: How many requests wait for each model.
        self._waiting = Counter[str]()

    def refresh(self, stop: threading.Event | None = None) -> None:
        """Load what is new, unless `stop` is set meanwhile."""

    def _is_pending(self, name: str, version: int | None) -> bool:
        if version is None:
            return bool(self.loading.get(name)) and not self.available.get(name)
        return version in self.loading.get(name, ())

    def find(self, name: str, version: int | None, seconds: float) -> tuple[int, Servable]:
        """A version with its number. If it is still loading, this waits for at most so many `seconds`."""
        with self._changed:
            self._waiting += Counter([name])
            is_settled = self._changed.wait_for(lambda: not self._is_pending(name, version), seconds)
            self._waiting -= Counter([name])
        asked = f"Latest({name})" if version is None else f"Specific({name}, {version})"
        if not is_settled:
            raise Refusal(StatusCode.UNAVAILABLE, f"{asked} is still loading; try again later")
        loaded = self.available.get(name, {})
        chosen = max(loaded, default=0) if version is None else version
        if chosen not in loaded:
            raise Refusal(StatusCode.NOT_FOUND, f"Servable not found for request: {asked}")
        return chosen, loaded[chosen]

    def states(self, name: str) -> dict[int, str]:
        """TF Serving's name for the state of each version, from the newest."""
        with self._changed:
            states = dict.fromkeys(self.loading.get(name, ()), "LOADING")
            states |= dict.fromkeys(self.available.get(name, ()), "AVAILABLE")
        return dict(sorted(states.items(), reverse=True))

    @property
    def is_ready(self) -> bool:
        """Whether `reader` can answer, or if there is no such model, any other."""
        return bool(self.available) and not self._is_pending(signatures.READER, None)


class Repository(Models):
    """The newest versions of each model in a folder. Until the first `refresh`, they are all loading."""

    def __init__(self, folder: Path) -> None:
        super().__init__({})
        self._folder = folder
        #: When each folder that failed to load had last changed.
        self._broken: dict[Path, float] = {}
        self._look()
        self._check_not_empty()

    def _check_not_empty(self) -> None:
        if not (self.available or self.loading):
            raise SurkhiError(
                f"{self._folder}: holds no usable NAME/VERSION/saved_model.pb; make one with surkhi export"
            )

    def _is_broken(self, folder: Path) -> bool:
        """A version that failed to load is tried again once its files change, as when it was still being copied."""
        return folder in self._broken and self._broken[folder] == _last_change(folder)

    def _wanted(self, name: str) -> dict[int, Path]:
        """The versions of a model that should be served, from the newest."""
        versions = reversed(model_folders.versions(self._folder / name).items())
        usable = [(version, folder) for version, folder in versions if not self._is_broken(folder)]
        return dict(usable[: signatures.KEPT_VERSIONS])

    def _look(self) -> None:
        """Note the versions that are to be loaded, and let go of old ones once newer ones answer."""
        loading, available = {}, dict(self.available)
        for name in model_folders.models(self._folder):
            wanted, loaded = self._wanted(name), available.get(name, {})
            if new := [version for version in wanted if version not in loaded]:
                loading[name] = new
            elif wanted:
                available[name] = {version: loaded[version] for version in wanted}
        with self._changed:
            has_dropped = available != self.available
            self.loading, self.available = loading, available
            self._changed.notify_all()
        if has_dropped:
            loaded = None  # the last reference to a dropped version
            gc.collect()  # graphs are full of cycles

    def _urgency(self, name: str) -> tuple[bool, bool, bool]:
        """First comes a model that cannot answer yet: `reader`, and then one that a request waits for."""
        return name not in self.available, name == signatures.READER, name in self._waiting

    def _load(self, name: str, version: int) -> None:
        extras.require_tensorflow()
        from ..backends.saved_model import SavedModel

        folder = model_folders.versions(self._folder / name).get(version)
        if folder is None:
            return
        changed = _last_change(folder)
        try:
            servable = SavedModel(folder)
            servable.warm_up()
        except SurkhiError as error:
            self._broken[folder] = changed
            _log.warning("surkhi: %s", error)
            return
        with self._changed:
            self.available = self.available | {name: {version: servable} | self.available.get(name, {})}
        _log.info("loaded %s", folder)

    def refresh(self, stop: threading.Event | None = None) -> None:
        self._look()
        while self.loading and not (stop and stop.is_set()):
            name = max(self.loading, key=self._urgency)
            self._load(name, self.loading[name][0])
            self._look()
        self._check_not_empty()


def _last_change(folder: Path) -> float:
    """Zero if a file goes while it is looked at."""
    try:
        return max(path.stat().st_ctime for path in (folder, *folder.rglob("*")))
    except OSError:
        return 0.0
