"""The labelling page's routes."""

import json
import mimetypes
from http import HTTPStatus
from pathlib import Path

from ...serving.local_page import NOT_FOUND, PageAnswer, PageRequest, PageServer
from ...zoo.text import languages
from .store import ConflictError, Store


def _languages() -> list[dict[str, object]]:
    """What the page needs to know of each language."""
    facts = ("code", "name", "direction", "nastaleeq")
    return [{fact: getattr(languages.find(code), fact) for fact in facts} for code in languages.codes()]


class LabellingServer(PageServer):
    def __init__(self, store: Store, port: int) -> None:
        self._store = store
        super().__init__("surkhi label", Path(__file__).with_name("page"), port)

    def answer(self, request: PageRequest) -> PageAnswer:
        is_edit = request.method == "PUT"
        if not is_edit and request.route == "languages":
            return PageAnswer.json(_languages())
        if not is_edit and request.route == "frames":
            return PageAnswer.json(self._store.records)
        index = request.number("frames" if is_edit else "images")
        if index is None or index >= len(self._store.records):
            return NOT_FOUND
        return self._edit(index, request) if is_edit else self._image(index)

    def _image(self, index: int) -> PageAnswer:
        try:
            path = self._store.image(index)
            kind = mimetypes.guess_type(path)[0] or ""
            return PageAnswer(path.read_bytes(), kind if kind.startswith("image") else "image/png")
        except (FileNotFoundError, ValueError):
            return PageAnswer.refusal(HTTPStatus.NOT_FOUND, "the image is missing")

    def _edit(self, index: int, request: PageRequest) -> PageAnswer:
        try:
            edit = json.loads(request.read_body())
            return PageAnswer.json(self._store.edit(index, edit["revision"], edit["lines"]))
        except ConflictError as error:
            return PageAnswer.refusal(HTTPStatus.CONFLICT, error)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            return PageAnswer.refusal(HTTPStatus.BAD_REQUEST, f"not a valid edit: {error}")
        except OSError as error:
            return PageAnswer.refusal(HTTPStatus.INSUFFICIENT_STORAGE, f"{self._store.folder}: {error.strerror}")
