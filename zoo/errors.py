"""The one exception that Surkhi raises for a cause the user can mend."""


class SurkhiError(Exception):
    """Bad input or a bad setting. The message is one line that names the file and the cause."""


class SurkhiWarning(UserWarning):
    """Part of the input could not be read, and the rest was. The message names the file and the place."""
