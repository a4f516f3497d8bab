"""Presets on the Hugging Face Hub, which are named hf://OWNER/NAME or hf://OWNER/NAME@REVISION."""

import re
from functools import cache
from pathlib import Path

from .errors import SurkhiError
from .extras import require

SCHEME = "hf://"
_NAME = re.compile(rf"{SCHEME}(?P<repository>[\w.-]+/[\w.-]+)/?(?:@(?P<revision>\S+))?", re.ASCII)
#: Where the hub's client keeps one revision of a repository.
_SNAPSHOT = re.compile(r"(?:^|/)models--(?P<owner>[^/]+)--(?P<name>[^/]+)/snapshots/(?P<revision>[0-9a-f]{40})$")
#: The files of a preset or a tuned reader. A run's checkpoint and data are not downloaded.
_FILES = ("*config.json", "*checksums.json", "*model.*", "*language.toml", "*README.md", "reader.json")
_LEFT_OUT = ("data/*", "logs/*")


def is_name(given: object) -> bool:
    return isinstance(given, str) and given.startswith(SCHEME)


def repository_of(name: str) -> str:
    """OWNER/NAME"""
    return _parts(name)["repository"]


def _parts(name: str) -> re.Match[str]:
    if not (parts := _NAME.fullmatch(name)):
        raise SurkhiError(f"{name}: a preset on the hub is named {SCHEME}OWNER/NAME or {SCHEME}OWNER/NAME@REVISION")
    return parts


def name_of(folder: Path) -> str:
    """The name, with its exact revision, of the repository that was downloaded to a folder. Otherwise empty."""
    snapshot = _SNAPSHOT.search(folder.as_posix())
    return f"{SCHEME}{snapshot['owner']}/{snapshot['name']}@{snapshot['revision']}" if snapshot else ""


@cache  # so that a process asks once, and keeps one revision
def download(name: str) -> Path:
    """The folder of a repository in the hub's cache. If the hub cannot be reached, an earlier download is used."""
    parts = _parts(name)
    require("huggingface_hub", extra="hub")
    from huggingface_hub import errors, snapshot_download

    try:
        files = {"allow_patterns": list(_FILES), "ignore_patterns": list(_LEFT_OUT)}
        return Path(snapshot_download(parts["repository"], revision=parts["revision"], **files))
    except errors.RevisionNotFoundError as error:
        raise SurkhiError(f"{name}: the repository has no such revision") from error
    except errors.RepositoryNotFoundError as error:  # which includes the gated ones
        access = "If it is private or gated, log in with `hf auth login` as someone who has access"
        raise SurkhiError(f"{name}: the hub has no such repository, or it is not open to you. {access}") from error
    except errors.LocalEntryNotFoundError as error:
        cause = " ".join(str(error.__cause__ or error).split())[:200]
        raise SurkhiError(f"{name}: is not in the cache, and the hub did not send it ({cause})") from error
    except Exception as error:  # the client's HTTP library has changed between its releases
        raise SurkhiError(f"{name}: the download failed ({' '.join(str(error).split())[:200]})") from error
