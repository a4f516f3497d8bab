"""Run a monitoring desk from one config file: live channels, alerts, video, daily reports and a web page."""

import argparse
import os
import signal
import sys
import threading
import webbrowser
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from . import common

if TYPE_CHECKING:
    from ..monitoring.desk.settings import SettingsFile

EXAMPLE = "surkhi monitor desk.toml"


def configure(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("config", nargs="?", type=Path, metavar="FILE", help="the desk's config file, in TOML")
    source.add_argument("--demo", action="store_true", help="run a desk on the bundled clip, in a temporary folder")
    parser.add_argument("--check", action="store_true", help="only validate the config file and try its streams")
    parser.add_argument("--no-browser", action="store_true", help="do not open the demo's page in a browser")


def _check(file: "SettingsFile") -> int:
    from ..monitoring.desk.check import findings

    status = 0
    for finding in findings(file.load()):
        print(
            f"{'ok' if finding.is_ok else 'FAILED':6} {finding.subject}: {file.secrets.hide(finding.text)}", flush=True
        )
        status |= not finding.is_ok
    return status


def _monitor(file: "SettingsFile", password: str, opens_browser: bool) -> int:
    from ..monitoring.desk.desk import Desk
    from ..monitoring.desk.web.server import DeskServer

    stop = threading.Event()
    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, lambda *_: stop.set()))
        desk = stack.enter_context(closing(Desk(file, common.complain)))
        server = stack.enter_context(DeskServer(desk, password))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        with suppress(OSError):  # the log may be on a full disk
            print(server.url, flush=True)
            print("Press Ctrl-C to stop the desk.", file=sys.stderr)
        if opens_browser:  # a browser in the terminal would not return
            threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
        desk.run(server.url, stop)
    return 0


def run(arguments: argparse.Namespace) -> int:
    from ..monitoring.desk.demo import demo_config
    from ..monitoring.desk.settings import PASSWORD_VARIABLE, SettingsFile
    from ..monitoring.live.certificates import ensure_root_certificates

    ensure_root_certificates()
    password = os.environ.get(PASSWORD_VARIABLE, "")
    with ExitStack() as stack:
        path = stack.enter_context(demo_config()) if arguments.demo else arguments.config
        file = SettingsFile(path, has_password=bool(password))
        if arguments.check:
            return _check(file)
        if arguments.demo:
            print(f"The demo's config file is {path}. You can edit it while it runs.", file=sys.stderr)
        return _monitor(file, password, opens_browser=arguments.demo and not arguments.no_browser)
