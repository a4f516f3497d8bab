"""What Windows and macOS need, as far as it can be tested on any system."""

import os
import shutil
import sqlite3
import ssl
from contextlib import closing
from pathlib import PureWindowsPath

import certifi
import pytest
from surkhi.cli import common
from surkhi.monitoring.archive import database
from surkhi.monitoring.live.certificates import ensure_root_certificates


def test_a_pattern_that_the_shell_has_left_is_expanded(cli, frame, tmp_path):
    (folder := tmp_path / "news [2026]").mkdir()
    for name in ("frame10.jpg", "frame2.jpg", "other.png"):
        shutil.copy(frame, folder / name)
    assert common.media([folder / "*.jpg"]) == ([folder / "frame2.jpg", folder / "frame10.jpg"], False)
    status, _, errors = cli("read", folder / "*.gif")
    assert (status, "*.gif" in errors) == (1, True)


def test_sqlite_takes_the_address_of_an_index_on_a_windows_share(tmp_path):
    assert database._uri(PureWindowsPath("C:/news/a b.db")) == "file:///C:/news/a%20b.db"
    # On other systems, a path that begins with two slashes is an ordinary one.
    share = PureWindowsPath(f"/{tmp_path.as_posix()}/a.db")
    with pytest.raises(sqlite3.OperationalError, match="authority"):
        sqlite3.connect(share.as_uri(), uri=True)
    with closing(sqlite3.connect(database._uri(share), uri=True)) as connection:
        connection.execute("CREATE TABLE a (b)")
    assert (tmp_path / "a.db").is_file()


@pytest.mark.parametrize(("own_file", "expected"), [(None, certifi.where()), ("/etc/ssl/cert.pem", None)])
def test_a_python_without_root_certificates_gets_those_of_certifi(monkeypatch, own_file, expected):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(ssl, "get_default_verify_paths", lambda: ssl.DefaultVerifyPaths(own_file, None, *[""] * 4))
    ensure_root_certificates()
    assert os.environ.get("SSL_CERT_FILE") == expected
