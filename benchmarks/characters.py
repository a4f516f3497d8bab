"""The recall of every character, on lines that Pillow lays out with raqm and so share no drawing with the generator."""

import argparse
import io
import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import surkhi
from PIL import Image, ImageDraw, ImageFont, features
from rapidfuzz.distance import Levenshtein
from surkhi.cli import common
from surkhi.training import recipe
from surkhi.training.evaluation import metrics
from surkhi.training.synth import fonts, sources
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.faces import Face
from surkhi.zoo.inputs import crop
from surkhi.zoo.text import languages
from surkhi.zoo.text.scripts import CURRENCY_SIGNS, DIGITS

#: Rare characters are looked for in this many phrases.
PHRASES = 40_000
#: This many of the first phrases are taken whatever they contain.
PLAIN_PHRASES = 200
COLOURS = [("white", "#a01018"), ("white", "#10286a"), ("#101020", "#f0f0e8"), ("#ffe020", "#202028")]
#: What only a font tells apart: the two Eastern sets of digits, and the styles of quotes and percent signs.
ALIKE = str.maketrans("۰۱۲۳۴۵۶۷۸۹“”‘’٪", "٠١٢٣٤٥٦٧٨٩\"\"''%")
OF_NUMBERS = set(DIGITS + CURRENCY_SIGNS + "%°")


def font_files(roots: list[Path]) -> dict[Path, Face]:
    """The files that Pillow can draw with. Its HarfBuzz has no Graphite."""
    paths = [path for path in dict.fromkeys(sources.files_in(roots, fonts.SUFFIXES)) if path.suffix in (".ttf", ".otf")]
    wanted = [path for path in paths or sources.packaged_fonts() if not re.search("Awami|Thin|Light", path.name)]
    return {path: Face(path.read_bytes()) for path in wanted}


def font_for(chance: Chance, text: str, language: languages.Language) -> tuple[Path, bool] | None:
    """A held-out font that has the text, or else any; and whether it is held out. None of those is Nastaleeq."""
    is_sloped = language.nastaleeq and chance.odds(0.5)
    letters = set(text) - {" "}
    able = [path for path, face in FACES.items() if all(map(face.maps, letters)) and face.is_nastaleeq == is_sloped]
    held = [path for path in able if any(word.lower() in path.name.lower() for word in HOLDOUT)]
    chance.shuffle(able)
    chance.shuffle(held)
    return next(((path, path in held) for path in held + able if all(map(FACES[path].has, letters))), None)


def drawn(chance: Chance, text: str, language: languages.Language, path: Path) -> np.ndarray:
    """The text on a band, through JPEG, and cut as a detected line is."""
    font = ImageFont.truetype(path, chance.randint(26, 44), layout_engine=ImageFont.Layout.RAQM)
    left, top, right, bottom = map(round, font.getbbox(text, direction=language.direction))
    ink, ground = chance.choice(COLOURS)
    image = Image.new("RGB", (right - left + 80, bottom - top + 40), ground)
    ImageDraw.Draw(image).text((40 - left, 20 - top), text, ink, font, direction=language.direction)
    stored = io.BytesIO()
    image.save(stored, "JPEG", quality=chance.randint(60, 90))
    return crop(np.asarray(Image.open(stored)), (40, 20, right - left, bottom - top))


def lines_of(language: languages.Language, times: int) -> Iterator[tuple[str, np.ndarray, bool]]:
    """Lines that hold each character of the alphabet so many `times`, as far as the phrases and fonts have it."""
    chance, seen = Chance("characters", language.code), Counter[str]()
    for number in range(PHRASES):
        text = " ".join(SOURCES.phrases.words(chance, language.code, 6))
        is_wanted = number < PLAIN_PHRASES or any(seen[character] < times for character in text)
        if is_wanted and (found := font_for(chance, text, language)):
            seen.update(text)
            yield text, drawn(chance, text, language, found[0]), found[1]


def score(language: languages.Language) -> dict[str, object]:
    reader = surkhi.Reader(languages=[language.code], models=arguments.model)
    total, right, pairs, held_out = Counter[str](), Counter[str](), [], 0
    for text, image, is_held_out in lines_of(language, arguments.times):
        read = "".join(map(str, reader.read(image, line=True)))
        pairs.append((read, text))
        held_out += is_held_out
        true, given = (line.translate(ALIKE).replace(" ", "") for line in (text, read))
        total.update(true)
        for block in Levenshtein.opcodes(true, given).as_matching_blocks():
            right.update(true[block.a : block.a + block.size])
    recall = {character: metrics.percent(right[character], count) for character, count in total.items()}
    numeric = OF_NUMBERS & set(total)
    weak = sorted((character for character in recall if recall[character] < 90), key=recall.__getitem__)
    return {
        "language": language.code,
        **metrics.recognition(pairs),
        "in_held_out_fonts": metrics.percent(held_out, len(pairs)),
        "characters": len(total),
        "digits_and_signs": metrics.percent(sum(right[c] for c in numeric), sum(total[c] for c in numeric)),
        "under_90": {c if c.isalnum() else unicodedata.name(c).lower(): recall[c] for c in weak},
        "never_drawn": "".join(sorted(set(language.alphabet.translate(ALIKE)) - set(total) - {" "})),
        **({"recall": recall} if arguments.all else {}),
    }


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--model", action="append", default=[], metavar="PRESET")
parser.add_argument("--language", action="append", choices=languages.SHIPPED)
parser.add_argument("--times", type=int, default=30, help="that each character is drawn, at the least")
parser.add_argument("--all", action="store_true", help="give every character's recall, not only those under 90")
common.add_sources(parser)
arguments = parser.parse_args()
if not features.check("raqm"):
    parser.error("Pillow's raqm layout needs FriBiDi (Debian: libfribidi0)")
HOLDOUT = recipe.find("urdunet-ur").holdout
SOURCES = sources.Sources(common.folders(arguments, HOLDOUT), validation=True)
FACES = font_files(arguments.fonts)
for code in arguments.language or languages.SHIPPED:
    print(json.dumps(score(languages.find(code)), ensure_ascii=False), flush=True)
