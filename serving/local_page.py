"""Serving a page to this machine's browser. The server listens on loopback, and answers only its own page."""

import secrets

import flask

from .web import WebServer, create_app, is_loopback_host, text_response


class LocalPage(WebServer):
    """Every address of the `routes` begins with a secret, which other sites and other users cannot know."""

    def __init__(self, command: str, routes: flask.Blueprint, port: int) -> None:
        self._command = command
        self._secret = secrets.token_urlsafe(16)
        app = create_app()
        app.before_request(self._guard)
        app.register_blueprint(routes, url_prefix=f"/{self._secret}")
        super().__init__(app, "127.0.0.1", port)

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}/{self._secret}/"

    def _guard(self) -> flask.Response | None:
        request = flask.request
        host = request.headers.get("Host", "")
        is_same_origin = request.origin in (None, f"http://{host}")
        has_secret = secrets.compare_digest(request.path.split("/")[1].encode(), self._secret.encode())
        if is_loopback_host(host) and is_same_origin and has_secret:
            return None
        return text_response(f"open the address that {self._command} printed", 403)
