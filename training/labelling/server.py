"""The labelling page's routes."""

import json
import mimetypes
from http import HTTPStatus
from pathlib import Path

import flask

from ...serving.local_page import LocalPage
from ...serving.web import data_response, page_file, text_response
from ...zoo.text import languages
from .store import ConflictError, Store

_PAGE = Path(__file__).with_name("page")
_ADDRESS = ".address"


def _routes(store: Store) -> flask.Blueprint:
    routes = flask.Blueprint("label", __name__)

    @routes.get("/")
    @routes.get("/<name>")
    def page(name: str = "index.html") -> flask.Response:
        return page_file(_PAGE, name)

    @routes.get("/languages")
    def known_languages() -> flask.Response:
        facts = ("code", "name", "direction", "nastaleeq")
        found = map(languages.find, languages.codes())
        return flask.jsonify([{fact: getattr(language, fact) for fact in facts} for language in found])

    @routes.get("/frames")
    def frames() -> flask.Response:
        return flask.jsonify(store.records)

    @routes.get("/images/<int:index>")
    def image(index: int) -> flask.Response:
        if index >= len(store.records):
            flask.abort(HTTPStatus.NOT_FOUND)
        try:
            path = store.image(index)
            media_type = mimetypes.guess_type(path)[0] or ""
            return data_response(path.read_bytes(), media_type if media_type.startswith("image") else "image/png")
        except (FileNotFoundError, ValueError):
            return text_response("the image is missing", HTTPStatus.NOT_FOUND)

    @routes.put("/frames/<int:index>")
    def edit_frame(index: int) -> flask.Response:
        if index >= len(store.records):
            flask.abort(HTTPStatus.NOT_FOUND)
        try:
            edit = json.loads(flask.request.get_data())
            details = {key: edit[key] for key in ("editor", "removed", "checked") if key in edit}
            return flask.jsonify(store.edit(index, edit["revision"], edit["lines"], **details))
        except ConflictError as error:
            return text_response(error, HTTPStatus.CONFLICT)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            return text_response(f"not a valid edit: {error}", HTTPStatus.BAD_REQUEST)
        except OSError as error:
            return text_response(f"{store.folder}: {error.strerror}", HTTPStatus.INSUFFICIENT_STORAGE)

    return routes


class LabellingServer(LocalPage):
    def __init__(self, store: Store, port: int, is_embedded: bool = False) -> None:
        super().__init__("surkhi label", _routes(store), port, store.folder / _ADDRESS, is_embedded)
