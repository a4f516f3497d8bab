"""Search times over 100,000 and 1,000,000 made-up captions, whose words have their languages' real frequencies."""

import json
import random
import statistics
import tempfile
import time
from itertools import accumulate
from pathlib import Path

import numpy as np
import surkhi
import wordfreq
from surkhi.serving.archive import database
from surkhi.serving.archive.matching import fold
from surkhi.serving.media.images import thumbnail

chance = random.Random(0)
WORDS = {language: wordfreq.top_n_list(language, 30_000) for language in ("ur", "ar", "en")}
WEIGHTS = {
    name: list(accumulate(wordfreq.word_frequency(word, name) for word in words)) for name, words in WORDS.items()
}
FOLDED = {word: fold(word) for words in WORDS.values() for word in words}
PICTURE = thumbnail(np.tile(np.arange(480, dtype=np.uint8), (40, 1)), 40, 70)


def recording(number: int) -> list[database.Entry]:
    language, entries = ("ur", "ur", "ar", "en")[number % 4], []
    for second in range(1000):
        words = chance.choices(WORDS[language], cum_weights=WEIGHTS[language], k=chance.randint(5, 13))
        row = (" ".join(map(FOLDED.__getitem__, words)), " ".join(words), language, 0.9, 0, 0, 480, 40)
        entries.append(database.Entry((*row, 3.0 * second, 3.0 * second + 3, "static"), PICTURE))
    return entries


def measure(path: Path) -> dict[str, list[float]]:
    """The median and the 95th percentile, in milliseconds, of 60 queries of each kind, with their pictures."""
    pick = random.Random(1)

    def word(ranks: int) -> str:
        return pick.choice(WORDS[pick.choice(list(WORDS))][:ranks])

    kinds = {
        "common word": lambda: surkhi.search(word(300) + " ", path),
        "any word": lambda: surkhi.search(word(30_000), path),
        "phrase": lambda: surkhi.search('"{} {}"'.format(*pick.sample(WORDS["ur"][:1000], 2)), path),
        "one channel": lambda: surkhi.search(word(5000), path, channel="channel 3"),
        "fuzzy": lambda: surkhi.search(word(30_000), path, fuzzy=True),
    }
    results = {}
    for kind, run in kinds.items():
        times = []
        while len(times) < 60:
            start = time.perf_counter()
            try:
                run()
            except surkhi.SurkhiError:  # the word lists hold a few signs that are no words
                continue
            times.append(1000 * (time.perf_counter() - start))
        results[kind] = [round(statistics.median(times), 1), round(sorted(times)[56], 1)]
    return results


with tempfile.TemporaryDirectory() as scratch, database.opened(path := Path(scratch) / "news.db", True) as connection:
    for number in range(1, 1001):
        source = database.Source(str(number), str(number), f"{number}.ts", f"channel {number % 10}", 3600.0 * number)
        database.Index(connection).add(source, recording(number))
        if number in (100, 1000):
            print(
                json.dumps({"captions": 1000 * number, "megabytes": path.stat().st_size >> 20, **measure(path)}),
                flush=True,
            )
