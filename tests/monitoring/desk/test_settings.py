"""The config file, its errors, and its reloading."""

import datetime

import pytest
from broadcast import Broadcast
from desk_parts import free_port, wait_for
from segments import piece
from surkhi import SurkhiError
from surkhi.monitoring.desk.settings import SettingsFile

VALID = """\
index = "news.db"
keep_days = 90
keep_video_hours = 24

[page]
listen = "127.0.0.1:8600"

[channels.geo]
url = "https://example.org/${STREAM_KEY}/live.m3u8"
language = ["ur", "en"]
headers = { Referer = "https://example.org/" }

[watchlists.power]
keywords = "power.txt"
channels = ["geo"]
notify = [
    "json://user:${HOOK_PASSWORD}@127.0.0.1:9000/hook",
]
quiet_minutes = 30
daily_report = "08:00"
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("STREAM_KEY", "stream-secret")
    monkeypatch.setenv("HOOK_PASSWORD", "hook-secret")
    (tmp_path / "power.txt").write_text("# A comment\nload shedding\nبجلی OR گیس\n", "utf-8")
    (tmp_path / "bad.txt").write_text("rain\n\n(flood OR\n")

    def load(text, has_password=False):
        (tmp_path / "desk.toml").write_text(text, "utf-8")
        return SettingsFile(tmp_path / "desk.toml", has_password).load()

    return load


def test_a_channel_has_areas_to_ignore(load):
    def with_areas(areas):
        return load(VALID.replace("[channels.geo]", f"[channels.geo]\nignore = {areas}"))

    assert with_areas("[[0, 0, 200, 80], [5, 6, 7, 8]]").channels["geo"].options.ignored[1] == (5, 6, 7, 8)
    for wrong in ("[0, 0, 200, 80]", '["0,0,200,80"]', "[[0, 0, -1, 80]]", "7"):
        with pytest.raises(SurkhiError, match=r"ignore.*WIDTH"):
            with_areas(wrong)


def test_every_setting_is_read_and_paths_are_relative_to_the_file(load, tmp_path):
    settings = load("\ufeff" + VALID.replace("\n", "\r\n"))
    channel, watchlist = settings.channels["geo"], settings.watchlists["power"]
    assert (settings.index, settings.keep_seconds) == (tmp_path / "news.db", 90 * 86400)
    assert (channel.url, channel.languages) == ("https://example.org/stream-secret/live.m3u8", ("ur", "en"))
    assert channel.options.headers == {"Referer": "https://example.org/"}
    assert [keyword.text for keyword in watchlist.keywords] == ["load shedding", "بجلی OR گیس"]
    assert (watchlist.quiet_seconds, watchlist.report_time) == (1800, datetime.time(8))
    assert "secret" not in repr(settings)


def test_the_example_is_valid(root, monkeypatch):
    for name in ("MAIL_PASSWORD", "TELEGRAM_CHAT"):
        monkeypatch.setenv(name, "123456")
    monkeypatch.setenv("TELEGRAM_TOKEN", "123456789:abcdefg_hijklmnop")
    settings = SettingsFile(root / "examples" / "desk" / "desk.toml", has_password=False).load()
    assert [recipient.service_name for recipient in settings.watchlists["power"].recipients] == ["E-Mail", "Telegram"]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("keep_days = 90", "keep_day = 90", "line 2: keep_day: there is no such setting; did you mean keep_days"),
        ("keep_days = 90", "keep_days = 0", "line 2: keep_days: must be above zero"),
        ("keep_days = 90", "keep_days = ", "not valid TOML.*line 2"),
        ("keep_days = 90", "format = 2", "line 2: format: is unknown"),
        ("= 24", '= "24"', "line 3: keep_video_hours: must be a number"),
        ("= 24", "= nan", "line 3: keep_video_hours"),
        ('index = "news.db"', "", "index: this setting is required"),
        ("127.0.0.1:8600", "0.0.0.0:8600", "line 6: page.listen: .*SURKHI_PASSWORD"),
        ('listen = "127.0.0.1:8600"', 'url = "https://desk.example.org"', "line 6: page.url: .*SURKHI_PASSWORD"),
        ("127.0.0.1:8600", "8600", "line 6: page.listen: must be a host and a port"),
        ("https://example.org/$", "file:///$", "line 9: channels.geo.url: must be a stream's address"),
        ("STREAM_KEY", "UNSET_KEY", "line 9: channels.geo.url: the environment variable UNSET_KEY is not set"),
        ('"ur", "en"', '"xx"', "line 10: channels.geo.language: .*xx"),
        ('"https://example.org/" }', '"a\\nb" }', "line 11: channels.geo.headers.Referer: is not a valid"),
        ("[watchlists", '[channels.GEO]\nurl = "http://a"\n[watchlists', "line 13: channels.GEO: differs"),
        ("power.txt", "none.txt", "line 14: watchlists.power.keywords: .*none.txt"),
        ("power.txt", "~nobody-of-this-name/a.txt", "line 14: watchlists.power.keywords"),
        ("power.txt", "bad.txt", "line 14: .*bad.txt, line 3"),
        ('["geo"]', '["ary"]', "line 15: watchlists.power.channels: there is no channel 'ary'"),
        ('["geo"]', "[]", "line 15: .*is empty"),
        ("json://", "nothing://", "line 16: watchlists.power.notify: address number 1"),
        ("08:00", "25:00", "line 20: watchlists.power.daily_report"),
    ],
)
def test_an_error_names_its_line_and_no_secret(load, old, new, expected):
    with pytest.raises(SurkhiError, match=f"desk.toml.*{expected}") as caught:
        load(VALID.replace(old, new))
    assert "-secret" not in str(caught.value)


def test_any_address_is_allowed_with_a_password(load):
    assert load(VALID.replace("127.0.0.1:8600", "[::]:80"), has_password=True).page[:2] == ("::", 80)


def test_a_bad_edit_leaves_the_old_settings_and_a_good_one_replaces_them(start, config, tmp_path):
    with start() as running:
        desk = running.desk
        config(watchlist="quiet_minutes = soon")
        assert "the old settings stay" in running.wait_for_log("line 14")
        assert desk.settings.watchlists["weather"].quiet_seconds == 1800
        config(watchlist='[watchlists.new]\nkeywords = "new.txt"')
        running.wait_for_log("new.txt")
        (tmp_path / "new.txt").write_text("budget")
        wait_for(lambda: "new" in desk.settings.watchlists)
        (tmp_path / "new.txt").write_text("budget\ntax")
        wait_for(lambda: len(desk.settings.watchlists["new"].keywords) == 2)
        assert not desk.reloader.problem
        path = config(top="keep_video_hours = 2")
        path.write_text(path.read_text().replace("a.db", "b.db"))
        running.wait_for_log("needs a restart")
        assert (desk.settings.index.name, desk.settings.keep_video_seconds) == ("a.db", 7200)


def test_a_second_desk_on_the_same_index_is_refused(start, cli, config):
    with start():
        status, _, errors = cli("monitor", config())
    assert (status, "another surkhi monitor" in errors) == (1, True)


def test_check_tries_each_stream_and_writes_nothing(cli, config, tmp_path):
    (tmp_path / "a.ts").write_bytes(piece(100, seconds=4))
    with Broadcast(tmp_path / "a.ts", loop=True) as station:
        path = config()
        text = path.read_text().replace("9/geo.m3u8", f"{station.port}/live.ts")
        path.write_text(text.replace("9/ary", f"{free_port()}/key-in-the-path"))
        status, output, _ = cli("monitor", path, "--check")
        assert (status, "key-in-the-path" in output) == (1, False)
        assert [line.split(":")[0] for line in output.splitlines()[2:]] == ["ok     channel geo", "FAILED channel ary"]
        path.write_text(text.replace("9/ary.m3u8", f"{station.port}/live.ts"))
        assert cli("monitor", path, "--check")[0] == 0
    assert not list(tmp_path.glob("a.db*"))
