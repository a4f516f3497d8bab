"""Loading the config file and the keyword files again when they change."""

from collections.abc import Callable
from dataclasses import replace

from ...zoo.errors import SurkhiError
from .settings import Settings, SettingsFile


class Reloader:
    def __init__(self, file: SettingsFile, say: Callable[[str], object]) -> None:
        self._file = file
        self._say = say
        self.settings = file.load()
        self._seen = file.contents
        #: Why the files as they are now are not in use, or an empty string.
        self.problem = ""

    def poll(self) -> bool:
        """Return whether there are new settings. A file must be the same twice, since an editor may be writing it."""
        seen_before, self._seen = self._seen, self._file.current_contents()
        if self._seen == self._file.contents or self._seen != seen_before:
            return False
        try:
            self.settings = self._without_changes_that_need_a_restart(self._file.load())
        except SurkhiError as error:
            self.problem = f"{error}; the old settings stay in use"
            self._say(self.problem)
            return False
        self._say(self.problem or f"{self._file.path}: the new settings are in use")
        return True

    def _without_changes_that_need_a_restart(self, new: Settings) -> Settings:
        old = self.settings
        kept = replace(new, index=old.index, page=new.page._replace(host=old.page.host, port=old.page.port))
        self.problem = ""
        if kept != new:
            self.problem = (
                f"{self._file.path}: a new index or page.listen needs a restart; the other changes are in use"
            )
        return kept
