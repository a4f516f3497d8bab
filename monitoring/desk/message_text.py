"""Fitting a notification's text to a service, so that all of it arrives and none of it is taken as a command."""

import re
import textwrap

#: A service with a lower limit sends text messages, for which the user pays. Those are left to their provider.
_MIN_SPLIT_CHARACTERS = 1000
#: Room for the title's separator and the number of a piece.
_SPARE_CHARACTERS = 20
#: A web address, which is left whole, or a sign of Discord's Markdown.
_MARKDOWN = re.compile(r"(https?://[^\s<>()\[\]]+)|([\\*_~`|<>#\[\]])")
_ZERO_WIDTH_SPACE = "\u200b"


def _for_discord(text: str) -> str:
    escaped = _MARKDOWN.sub(lambda found: found[1] or f"\\{found[2]}", text)
    return escaped.replace("@", f"@{_ZERO_WIDTH_SPACE}")


def _split(text: str, limit: int) -> list[str]:
    """Between lines where that is possible."""
    lines = [part for line in text.split("\n") for part in (textwrap.wrap(line, limit) if line[limit:] else [line])]
    pieces = lines[:1]
    for line in lines[1:]:
        if len(pieces[-1]) + 1 + len(line) <= limit:
            pieces[-1] += f"\n{line}"
        else:
            pieces.append(line)
    return [piece for piece in pieces if piece.strip()]


def pieces(service: str, max_characters: int, title: str, body: str) -> list[tuple[str, str]]:
    """The title and body of each message. `max_characters` is the service's limit for the two together."""
    if service == "Discord":
        title, body = _for_discord(title), _for_discord(body)
    elif service == "WhatsApp":  # whose templates refuse a line break
        title, body = "", " · ".join(filter(None, [title, *body.split("\n")]))
    if max_characters < _MIN_SPLIT_CHARACTERS or len(title) + len(body) + _SPARE_CHARACTERS <= max_characters:
        return [(title, body)]
    title = title[: max_characters // 4]
    bodies = _split(body, max_characters - len(title) - _SPARE_CHARACTERS)
    return [(title and f"{title} ({number}/{len(bodies)})", one) for number, one in enumerate(bodies, 1)]
