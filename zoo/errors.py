"""The one exception that Surkhi raises for a cause the user can mend."""


class SurkhiError(Exception):
    """Bad input or a bad setting. The message is one line that names the file and the cause."""
