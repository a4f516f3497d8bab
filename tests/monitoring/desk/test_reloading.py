"""Edits that are saved while the settings are being loaded."""

import pytest
from surkhi.monitoring.desk.reloading import Reloader
from surkhi.monitoring.desk.settings import SettingsFile

NEW_WATCHLIST = '[watchlists.new]\nkeywords = "new.txt"'
#: A change is used once two polls have seen it.
POLLS = 2


class EditedAfterReading(SettingsFile):
    """It runs `edit` once, when a load has read the files and has not yet returned."""

    edit = None

    def load(self):
        try:
            return super().load()
        finally:
            if self.edit:
                self.edit()
                self.edit = None


def poll_until_used(reloader):
    return [reloader.poll() for _ in range(POLLS)][-1]


def keywords(reloader, watchlist):
    return [keyword.text for keyword in reloader.settings.watchlists[watchlist].keywords]


def test_keywords_that_are_saved_while_the_desk_starts_are_used(config, tmp_path):
    file = EditedAfterReading(config(), has_password=False)
    file.edit = lambda: (tmp_path / "weather.txt").write_text("snow")
    reloader = Reloader(file, print)
    assert poll_until_used(reloader)
    assert keywords(reloader, "weather") == ["snow"]


@pytest.mark.parametrize("first_text", [None, "", "(tax OR", "tax"], ids=["missing", "empty", "invalid", "valid"])
def test_a_new_keyword_file_that_is_saved_during_a_reload_is_used(config, tmp_path, first_text):
    file = EditedAfterReading(config(), has_password=False)
    reloader = Reloader(file, print)
    if first_text is not None:
        (tmp_path / "new.txt").write_text(first_text)
    config(watchlist=NEW_WATCHLIST)
    file.edit = lambda: (tmp_path / "new.txt").write_text("budget")
    assert poll_until_used(reloader) == (first_text == "tax")
    assert poll_until_used(reloader)
    assert (keywords(reloader, "new"), reloader.problem) == (["budget"], "")


def test_a_config_file_that_is_saved_during_a_reload_is_used(config):
    file = EditedAfterReading(config(), has_password=False)
    reloader = Reloader(file, print)
    config(top="keep_video_hours = 1")
    file.edit = lambda: config(top="keep_video_hours = 2")
    assert poll_until_used(reloader)
    assert poll_until_used(reloader)
    assert reloader.settings.keep_video_seconds == 7200


@pytest.mark.parametrize("watchlist", ["quiet_minutes = 5", "quiet_minutes = soon", NEW_WATCHLIST])
def test_an_edit_is_reported_once(config, watchlist):
    log = []
    reloader = Reloader(SettingsFile(config(), has_password=False), log.append)
    config(watchlist=watchlist)
    for _ in range(3 * POLLS):
        reloader.poll()
    assert len(log) == 1
