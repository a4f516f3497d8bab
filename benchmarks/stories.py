"""How many stories get their exact count, on generated channels that the models read: stories.py FOLDER

The clips are drawn once and kept in FOLDER. They are read again on every run, unless --keep-index is given.
"""

import argparse
import json
from collections import Counter
from itertools import groupby
from pathlib import Path

import surkhi
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein
from surkhi.cli.main import main
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.clips import Bulletin, Row
from surkhi.training.synth.encoding import encode
from surkhi.training.synth.sources import Folders, Sources
from surkhi.zoo.text.folding import fold

SECONDS = 60
SIZE = (768, 432)
RATE = 12.5  # frames a second
QUALITY = 30  # the CRF of x264
CHANNELS_OF_A_LANGUAGE = 2
PLAIN_STORIES = 12
#: Each pair makes two stories that are otherwise the same. The last pair of a language is one letter apart.
TWINS = {
    "ur": [("5", "7"), ("120", "128"), ("لاہور", "کراچی"), ("عمران", "عرفان"), ("اکرم", "اکرام")],
    "ar": [("5", "7"), ("120", "128"), ("دمشق", "بغداد"), ("لبنان", "ليبيا"), ("سمير", "أمير")],
    "en": [("5", "7"), ("120", "128"), ("Paris", "Berlin"), ("Austria", "Australia"), ("Iran", "Iraq")],
}


def stories_of(language: str, sources: Sources, seed: str) -> list[str]:
    chance = Chance(f"{seed} {language}")
    texts = [sources.phrases.headline(chance, language, chance.randint(5, 8)) for _ in range(PLAIN_STORIES)]
    for pair in TWINS[language]:
        words = sources.phrases.headline(chance, language, 6).split()
        texts += [" ".join([*words[:2], word, *words[2:]]) for word in pair]
    return texts


def running_order(chance: Chance, texts: list[str]) -> list[str]:
    """A text never follows itself, since on screen that would be one airing."""
    return [text for text, _ in groupby(chance.choice(texts) for _ in range(SECONDS))]


def draw(folder: Path, seed: str) -> None:
    """Each channel has its own fonts and colours, and two rows that draw on its language's stories."""
    sources = Sources(Folders())
    for language in TWINS:
        texts = stories_of(language, sources, seed)
        for number in range(CHANNELS_OF_A_LANGUAGE):
            path = folder / f"{language}{number}" / "2026-03-14_21-00.mp4"
            if path.with_suffix(".json").is_file():
                continue
            chance = Chance(f"{seed} {language} {number}")
            headlines = Row(language, "cut", running_order(chance, texts), stay=1.6)
            ticker = Row(language, "crawl", running_order(chance, texts), speed=0.2)
            bulletin = Bulletin(chance, sources, [headlines, ticker], SIZE, SECONDS)
            path.parent.mkdir(parents=True, exist_ok=True)
            encode(bulletin, path, RATE, quality=QUALITY)
            path.with_suffix(".json").write_text(json.dumps(bulletin.truth, ensure_ascii=False), "utf-8")


def score(truth: Counter[str], found: list[tuple[str, int]]) -> tuple[float, list[str]]:
    """A true story is exact if just one found story is nearest to it, and has its count."""
    counts: dict[str, list[int]] = {text: [] for text in truth}
    for text, count in found:
        nearest = process.extractOne(text, list(truth), scorer=Levenshtein.distance, processor=fold)
        counts[nearest[0]].append(count)
    wrong = [f"{text}: {truth[text]} aired, found {counts[text]}" for text in truth if counts[text] != [truth[text]]]
    return round(100 * (1 - len(wrong) / len(truth)), 1), wrong


def run() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", default="0", help="of the clips that are not there yet")
    parser.add_argument("--keep-index", action="store_true")
    arguments = parser.parse_args()
    folder, index = arguments.folder, arguments.folder / "news.db"
    draw(folder, arguments.seed)
    for path in () if arguments.keep_index else folder.glob("news.db*"):
        path.unlink()
    main(["index", *map(str, sorted(folder.glob("*/*.mp4"))), "--db", str(index)])
    truth = Counter(item["text"] for path in folder.glob("*/*.json") for item in json.loads(path.read_text("utf-8")))
    stories = surkhi.stories("", index, limit=None)
    exact, wrong = score(truth, [(story.text, story.count) for story in stories])
    print(*wrong, sep="\n")
    read = sum(story.count for story in stories)
    print(json.dumps({"stories": len(truth), "aired": truth.total(), "read": read, "exact_percent": exact}))


if __name__ == "__main__":
    run()
