"""The top of a report: what was asked, for which period, and how much each channel had."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime, time, timedelta
from typing import NamedTuple

from ...serving.output.report import Summary
from ...serving.results import Hit, timecode
from .filters import Filters, Time
from .query import Query
from .stories import Listing


class Request(NamedTuple):
    """A search or a list of stories, as a command asks for it."""

    query: Query | None
    #: The query and the keywords as they were written.
    text: str
    keywords: Sequence[str]
    filters: Filters
    fuzzy: bool
    limit: int | None


def _bound(moment: Time, days_earlier: int) -> str:
    """Midnight is shown as a date. A period that ends at midnight has the day before as its last."""
    if not isinstance(moment, datetime):
        return f"{timecode(moment or 0)[:-4]} into each recording"
    local = moment.astimezone() if moment.tzinfo else moment
    if local.time() == time():
        return (local - timedelta(days_earlier)).date().isoformat()
    return f"{local:%Y-%m-%d %H:%M:%S}"


def _period(filters: Filters) -> str:
    since = "" if filters.since is None else _bound(filters.since, 0)
    until = "" if filters.until is None else _bound(filters.until, 1)
    if since and until:
        return since if since == until else f"{since} to {until}"
    return f"From {since}" if since else f"Up to {until}" if until else "All times"


def _zones(filters: Filters) -> str:
    """Those of the period's ends, which differ if daylight saving begins or ends between them."""
    ends = [bound.astimezone() for bound in (filters.since, filters.until) if isinstance(bound, datetime)]
    return ", ".join(dict.fromkeys(f"UTC{end:%z}" for end in ends))


def facts_of(request: Request, times: Iterable[str | None], listed: int) -> dict[str, str]:
    filters = request.filters
    moments = [datetime.fromisoformat(moment) for moment in times if moment]
    codes = [filters.language] if isinstance(filters.language, str) else filters.language
    facts = {
        "Query": request.text if request.query else "Every story",
        "Keywords": ", ".join(request.keywords),
        "Near spellings": "Included" if request.fuzzy else "",
        "Channels": ", ".join(filters.channels or ()),
        "Languages": ", ".join(codes or ()),
        "Period": _period(filters),
        "Aired": f"{min(moments):%Y-%m-%d %H:%M:%S %z} to {max(moments):%Y-%m-%d %H:%M:%S %z}" if moments else "",
        "Time zone": _zones(filters),
        "Limit": f"Only these {listed} are listed and counted; there may be more" if listed == request.limit else "",
    }
    return {name: fact for name, fact in facts.items() if fact}


def _totals(request: Request, counts: Iterable[tuple[str, int]]) -> Counter[str]:
    """A channel has one row in any case of its name, and one that was asked for has a row even without results."""
    names: dict[str, str] = {}
    totals: Counter[str] = Counter()
    for channel, count in (*counts, *((name, 0) for name in request.filters.channels or ())):
        totals[names.setdefault(channel.casefold(), channel)] += count
    return totals


def summary_of_hits(request: Request, hits: Sequence[Hit]) -> Summary:
    facts = facts_of(request, (hit.time for hit in hits), len(hits))
    return Summary(facts, "Captions", _totals(request, ((hit.channel, 1) for hit in hits)))


def summary_of_stories(request: Request, listings: Sequence[Listing]) -> Summary:
    times = (moment for listing in listings for moment in (listing.story.first, listing.story.last))
    counts = ((part.channel, part.airings) for listing in listings for part in listing.coverage)
    return Summary(facts_of(request, times, len(listings)), "Airings", _totals(request, counts))
