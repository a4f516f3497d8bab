"""The desk's web server."""

import socket

from ....serving.web import WebServer, create_app
from ...browse.routes import IndexView, browse_routes
from ..desk import Desk
from ..settings import is_loopback
from .login import protect
from .routes import desk_routes

#: A reverse proxy on this machine says in these headers who its client is, and whether that uses TLS.
_PROXY_HEADERS = {"x-forwarded-for", "x-forwarded-proto"}
_EVERY_INTERFACE = ("0.0.0.0", "::")


class DeskServer(WebServer):
    def __init__(self, desk: Desk, password: str) -> None:
        self._host, port, _ = desk.settings.page
        app = create_app()
        protect(app, desk, password)
        app.register_blueprint(browse_routes(IndexView(desk.index), is_desk=True))
        app.register_blueprint(desk_routes(desk, has_login=bool(password)))
        proxy = "::1" if ":" in self._host and is_loopback(self._host) else "127.0.0.1"
        super().__init__(app, self._host, port, trusted_proxy=proxy, trusted_proxy_headers=_PROXY_HEADERS)

    @property
    def url(self) -> str:
        host = socket.gethostname() if self._host in _EVERY_INTERFACE else self._host
        return f"http://[{host}]:{self.port}/" if ":" in host else f"http://{host}:{self.port}/"
