"""Numbers in the English of messages."""


def counted(count: int, noun: str) -> str:
    """Such as "1 file" or "12 files", for a noun whose plural ends in s."""
    return f"{count} {noun}{'' if count == 1 else 's'}"
