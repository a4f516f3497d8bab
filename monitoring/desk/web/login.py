"""Who may use the desk's page: this machine without a password, or else whoever knows the password."""

import hashlib
import hmac
import secrets
import threading
import time
from collections import deque
from datetime import timedelta
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import flask
from flask.sessions import SecureCookieSessionInterface

from ....serving.web import is_loopback_host, text_response
from ..desk import Desk
from ..settings import PASSWORD_VARIABLE, is_loopback
from .ended_logins import EndedLogins

#: Within this time, one address may give so many wrong passwords, and all addresses together so many.
_LIMIT_SECONDS = 300
_MAX_FAILURES_OF_ADDRESS = 5
_MAX_FAILURES = 100
_SESSION_LIFETIME = timedelta(days=30)
#: The login page needs these files, which hold no data.
_PUBLIC_FILES = ("style.css", "desk.css", "icon.svg", "words.js", "ur.json", "ar.json")
_LOGIN_PAGE = Path(__file__).with_name("page") / "login.html"
_LOGIN_POLICY = "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'self'"
_WRONG_PASSWORD = "The password is wrong."
_TOO_MANY_ATTEMPTS = "Too many wrong passwords. Try again in five minutes."
_OLD_FORM = "This form has expired. Try again."


def _is_same(given: str, expected: str) -> bool:
    digests = (hashlib.sha256(text.encode("utf-8", "surrogateescape")).digest() for text in (given, expected))
    return hmac.compare_digest(*digests)


class _Password:
    def __init__(self, password: str) -> None:
        self._password = password
        self._lock = threading.Lock()
        self._failures: deque[tuple[float, str]] = deque()

    def check(self, given: str, address: str) -> HTTPStatus:
        """Past the limit, the right password is refused too, or guessing could simply go on."""
        with self._lock:
            while self._failures and time.monotonic() - self._failures[0][0] > _LIMIT_SECONDS:
                self._failures.popleft()
            of_address = sum(failed == address for _, failed in self._failures)
            if of_address >= _MAX_FAILURES_OF_ADDRESS or len(self._failures) >= _MAX_FAILURES:
                return HTTPStatus.TOO_MANY_REQUESTS
            if _is_same(given, self._password):
                return HTTPStatus.OK
            self._failures.append((time.monotonic(), address))
            return HTTPStatus.UNAUTHORIZED


class _Sessions(SecureCookieSessionInterface):
    def get_cookie_secure(self, app: flask.Flask) -> bool:
        return flask.request.is_secure


def _is_cross_site(desk: Desk) -> bool:
    """Another site may link to the page, as a mail program does, but it may not fetch from it or post to it."""
    request = flask.request
    if request.origin and urlsplit(request.origin).netloc not in (
        request.host,
        urlsplit(desk.settings.page.url).netloc,
    ):
        return True
    is_link = request.method == "GET" and request.headers.get("Sec-Fetch-Mode") == "navigate"
    return request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and not is_link


def _refuse_other_machines(desk: Desk) -> flask.Response | None:
    """Behind a reverse proxy, the address is that of the proxy's own client."""
    request = flask.request
    is_own_name = is_loopback_host(request.host) or request.host.partition(":")[0] == desk.settings.page.host
    if is_own_name and is_loopback(request.remote_addr or ""):
        return None
    return text_response(f"this page answers other machines only if {PASSWORD_VARIABLE} is set", HTTPStatus.FORBIDDEN)


def _login_page(problem: str = "", status: HTTPStatus = HTTPStatus.OK) -> flask.Response:
    token = flask.session.setdefault("token", secrets.token_urlsafe(16))
    html = flask.render_template_string(_LOGIN_PAGE.read_text("utf-8"), token=token, problem=problem)
    headers = {"Content-Security-Policy": _LOGIN_POLICY}
    if status is HTTPStatus.TOO_MANY_REQUESTS:
        headers["Retry-After"] = str(_LIMIT_SECONDS)
    return flask.Response(html, status, headers)


def _page_after_login() -> str:
    """Only an address of this page, so that a link to the login cannot lead on to another site."""
    target = flask.request.args.get("next", "/")
    is_own = target.startswith("/") and not target.startswith("//") and "\\" not in target and target.isprintable()
    return target if is_own else "/"


def _password_in_header() -> str | None:
    """WSGI gives a header's bytes as Latin-1. Flask's parser would drop some of them, and split a token at "="."""
    scheme, _, token = flask.request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return token.strip(" ").encode("latin-1").decode("utf-8", "surrogateescape")
    credentials = flask.request.authorization
    return (credentials.token or credentials.password or "") if credentials else None


def _require_login(app: flask.Flask, desk: Desk, password: str) -> None:
    checker = _Password(password)
    ended = EndedLogins(desk, _SESSION_LIFETIME.total_seconds())
    # A login outlasts a restart, and ends when the password changes.
    app.secret_key = hashlib.pbkdf2_hmac(
        "sha256", password.encode("utf-8", "surrogateescape"), desk.session_salt, 200_000
    )
    app.session_interface = _Sessions()
    # Browsers share a host's cookies between its ports, and each port may have a desk of its own.
    app.config["SESSION_COOKIE_NAME"] = f"surkhi-{desk.settings.page.port}"
    app.config["SESSION_COOKIE_SAMESITE"] = "Lax"
    app.config["PERMANENT_SESSION_LIFETIME"] = _SESSION_LIFETIME
    # Or an answer that arrives just after logging out would set the cookie again.
    app.config["SESSION_REFRESH_EACH_REQUEST"] = False

    def check(given: str) -> HTTPStatus:
        address = flask.request.remote_addr or ""
        status = checker.check(given, address)
        if status is HTTPStatus.UNAUTHORIZED:
            desk.say(f"a wrong password came from {address!r}")
        return status

    def is_logged_in() -> bool:
        return "login" in flask.session and flask.session["login"] not in ended

    @app.before_request
    def guard() -> Any:
        request = flask.request
        if is_logged_in() or request.endpoint == "login" or request.path[1:] in _PUBLIC_FILES:
            return None
        if (given := _password_in_header()) is not None:  # Prometheus and scripts send it with each request
            status = check(given)
            problem = _WRONG_PASSWORD if status is HTTPStatus.UNAUTHORIZED else _TOO_MANY_ATTEMPTS
            return None if status is HTTPStatus.OK else text_response(problem, status)
        if request.method == "GET" and (request.path == "/" or "text/html" in request.headers.get("Accept", "")):
            return flask.redirect(flask.url_for("login", next=request.full_path.removesuffix("?")))
        return text_response("Log in first.", HTTPStatus.UNAUTHORIZED)

    @app.route("/login", methods=["GET", "POST"])
    def login() -> Any:
        request = flask.request
        if is_logged_in():  # in another tab
            return flask.redirect(_page_after_login(), HTTPStatus.SEE_OTHER)
        if request.method != "POST":
            return _login_page()
        if "token" not in flask.session or not _is_same(request.form.get("token", ""), flask.session["token"]):
            return _login_page(_OLD_FORM, HTTPStatus.FORBIDDEN)
        if (status := check(request.form.get("password", ""))) is not HTTPStatus.OK:
            return _login_page(_WRONG_PASSWORD if status is HTTPStatus.UNAUTHORIZED else _TOO_MANY_ATTEMPTS, status)
        flask.session.clear()
        flask.session.permanent = True
        flask.session["login"] = secrets.token_hex(16)
        return flask.redirect(_page_after_login(), HTTPStatus.SEE_OTHER)

    @app.post("/logout")
    def logout() -> Any:
        if login := flask.session.get("login"):
            ended.add(login)
        flask.session.clear()
        return "", HTTPStatus.NO_CONTENT


def protect(app: flask.Flask, desk: Desk, password: str) -> None:
    """The guards run before every route, so a new route cannot be left open by mistake."""

    @app.before_request
    def refuse_other_sites() -> flask.Response | None:
        if _is_cross_site(desk):
            return text_response("this page does not answer other sites", HTTPStatus.FORBIDDEN)
        return None if password else _refuse_other_machines(desk)

    if password:
        _require_login(app, desk, password)
