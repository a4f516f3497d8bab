"""Times of searches, of the browsing page and of stories, over made-up captions: search.py INDEX [--captions N]

The index is made if it is not there, and kept. Ten channels each air 1,000 captions an hour, of stories whose words
have their languages' real frequencies. A story runs for some hours, on one channel or several, and one airing in
seven is misread. Each figure is the median and the 95th percentile of wall time, and the median of CPU time, in ms.
"""

import argparse
import json
import random
import statistics
import subprocess
import threading
import time
import urllib.parse
import urllib.request
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import cache
from itertools import accumulate
from pathlib import Path

import numpy as np
import surkhi
import wordfreq
from measure import SURKHI
from surkhi.monitoring.archive import database
from surkhi.monitoring.browse.routes import BrowseServer
from surkhi.serving.media.images import thumbnail
from surkhi.zoo.text.folding import searchable

CHANNELS = {f"channel {n}": language for n, language in enumerate(["ur"] * 5 + ["ar"] * 2 + ["en"] * 3)}
CAPTIONS_AN_HOUR = 1000
BEGAN = datetime(2026, 3, 1)
#: The number of stories that a channel repeats at any time.
ROTATION = 60
#: The number of stories that it adds in an hour.
NEW_AN_HOUR = 25
#: The share of those that other channels have already shown.
SHARED = 0.3
#: The share of captions with a misreading.
MISREAD = 1 / 7
#: The share of captions that are shown only once.
ONE_OFF = 0.02
WORDS = {name: [w for w in wordfreq.top_n_list(name, 30_000) if w.isalpha()] for name in set(CHANNELS.values())}
WEIGHTS = {name: list(accumulate(wordfreq.word_frequency(w, name) for w in words)) for name, words in WORDS.items()}
PICTURE = thumbnail(np.tile(np.arange(480, dtype=np.uint8), (40, 1)), 40, 70)
folded = cache(searchable)


def headline(chance: random.Random, language: str) -> str:
    words = chance.choices(WORDS[language], cum_weights=WEIGHTS[language], k=chance.randint(5, 13))
    if chance.random() < 0.3:
        words[chance.randrange(len(words))] = str(chance.randint(2, 999))
    return " ".join(words)


def misread(chance: random.Random, text: str) -> str:
    """A story has a few weak places, so the same misreadings come back."""
    weakness = random.Random(f"{text} {chance.randrange(8)}")
    at = weakness.randrange(len(text))
    return text[:at] + weakness.choice(["", weakness.choice(text)]) + text[at + 1 :]


def recordings(count: int) -> Iterator[tuple[database.Source, list[database.Entry]]]:
    chance, names = random.Random(0), list(CHANNELS)
    running = {name: [headline(chance, CHANNELS[name]) for _ in range(ROTATION)] for name in names}
    for number in range(count):
        hour, name = number // len(names), names[number % len(names)]
        language, entries = CHANNELS[name], []
        rivals = [text for other in names if other != name and CHANNELS[other] == language for text in running[other]]
        for _ in range(NEW_AN_HOUR):
            new = chance.choice(rivals) if chance.random() < SHARED else headline(chance, language)
            running[name] = [*running[name][1:], new]
        for place in range(CAPTIONS_AN_HOUR):
            text = headline(chance, language) if chance.random() < ONE_OFF else chance.choice(running[name])
            text, confidence = (misread(chance, text), 0.97) if chance.random() < MISREAD else (text, 0.995)
            start = 3600 * place / CAPTIONS_AN_HOUR
            row = database.Row(
                folded(text), text, language, confidence, 0, 0, 480, 40, start, start + 3, "static", place
            )
            entries.append(database.Entry(row, PICTURE))
        began = (BEGAN + timedelta(hours=hour)).timestamp()
        yield database.Source(str(number), str(number), f"{number}.ts", name, began), entries


def build(path: Path, captions: int) -> None:
    """Like `surkhi index`, it goes on where it stopped."""
    with database.opened(path, writing=True) as connection:
        index = database.Index(connection)
        if not index.find(str(captions // CAPTIONS_AN_HOUR - 1)):
            for source, entries in recordings(captions // CAPTIONS_AN_HOUR):
                index.add(source, entries)


def timed(run: Callable[[], object], repeats: int) -> list[float]:
    walls, processor = [], []
    for _ in range(repeats):
        wall, used = time.perf_counter(), time.process_time()
        run()
        walls.append(1000 * (time.perf_counter() - wall))
        processor.append(1000 * (time.process_time() - used))
    figures = (statistics.median(walls), sorted(walls)[int(0.95 * (repeats - 1) + 0.5)], statistics.median(processor))
    return [round(figure, 1) for figure in figures]


def measure(path: Path, address: str, repeats: int) -> None:
    pick = random.Random(1)

    def word(ranks: int) -> str:
        return pick.choice(WORDS[pick.choice(sorted(WORDS))][:ranks])

    def page(query: str, **options: object) -> None:
        """The first thirty stories and the chart, over HTTP."""
        with urllib.request.urlopen(f"{address}results?{urllib.parse.urlencode({'q': query} | options)}") as answer:
            json.load(answer)

    queries: dict[str, Callable[[], tuple[str, dict]]] = {
        "commonest 10 words": lambda: (word(10), {}),
        "common word": lambda: (word(300), {}),
        "any word": lambda: (word(30_000), {}),
        "phrase": lambda: ('"{} {}"'.format(*pick.sample(WORDS["ur"][:1000], 2)), {}),
        "one channel": lambda: (word(5000), {"channel": "channel 3"}),
        "fuzzy": lambda: (word(30_000), {"fuzzy": True}),
        "boolean": lambda: (f"({word(5000)} OR {word(5000)}) -{word(300)}", {"boolean": True}),
    }
    for kind, draw in queries.items():
        hits = timed(lambda draw=draw: surkhi.search((asked := draw())[0], path, **asked[1]), repeats)
        first_page = timed(lambda draw=draw: page((asked := draw())[0], **asked[1]), repeats)
        print(json.dumps({"query": kind, "search": hits, "page": first_page}), flush=True)
    print(json.dumps({"query": "none", "page": timed(lambda: page(""), repeats)}))
    print(json.dumps({"query": "none, most aired first", "page": timed(lambda: page("", order="count"), 3)}))

    day = {"since": BEGAN, "until": BEGAN + timedelta(1), "channel": "channel 3", "limit": None}
    command = [*SURKHI, "stories", "--db", path, "--channel", "channel 3", "--limit", "0"]
    command += ["--since", str(BEGAN.date()), "--until", str(BEGAN.date())]
    figures = {
        "a day's stories of one channel": len(surkhi.stories(db=path, **day)),
        "with pictures": timed(lambda: surkhi.stories(db=path, **day), 5),
        "by the command": timed(lambda: subprocess.run(command, stdout=subprocess.DEVNULL, check=True), 5)[:2],
    }
    print(json.dumps(figures))


def run() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=Path)
    parser.add_argument("--captions", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=30, help="queries of each kind")
    arguments = parser.parse_args()
    build(arguments.index, arguments.captions)
    with database.opened(arguments.index, writing=False) as connection:
        counts = connection.execute("SELECT sum(airings), count(*), count(DISTINCT story) FROM readings").fetchone()
    sizes = dict(zip(("captions", "readings", "stories"), counts, strict=True))
    print(json.dumps(sizes | {"megabytes": arguments.index.stat().st_size >> 20}), flush=True)
    with BrowseServer(arguments.index, 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        measure(arguments.index, server.url, arguments.repeats)
        server.shutdown()


if __name__ == "__main__":
    run()
