"""The n-gram table against its definition, and the search against trying every path."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
import tensorflow as tf
from surkhi.zoo import presets
from surkhi.zoo.recognition import beam_search, ctc
from surkhi.zoo.recognition.beam_search import LanguageModel
from surkhi.zoo.text import languages, ngrams

LABELS = ("", *presets.find("urdunet-ur").config.labels)
TEXTS = ["آج بارش ہوگی", "کل 11 بجے بارش", "بارش کے بعد دھند", "آج شام دھوپ"] * 5


def log_probability(table, text):
    symbols, total = [symbol for symbol in map(ngrams.symbol, text) if symbol], 0.0
    for end in range(1, len(symbols) + 1):
        total += ngrams.UNSEEN
        for code in itertools.accumulate(s * int(f) for s, f in zip(symbols[:end][::-1], ngrams.FACTORS, strict=False)):
            held = [slot for slot in table[code % ngrams.BUCKETS] if slot // ngrams.LEVELS == code % ngrams.TAGS + 1]
            total += sum(slot % ngrams.LEVELS - ngrams.LEVELS // 2 for slot in held) * ngrams.STEP
    return total


@pytest.fixture(scope="module")
def model():
    model = LanguageModel(LABELS[1:], languages.find("ur"))
    model.fit(TEXTS)
    return model


def table_of(model):
    return model.get_weights()[0].reshape(-1, ngrams.SLOTS)


def read(model, *lines):
    """Each line is a list of steps, and each step gives its characters' probabilities."""
    logits = np.full((len(lines), max(map(len, lines)), len(LABELS)), -30, np.float32)
    for rows, steps in zip(logits, lines, strict=True):
        for row, step in zip(rows, steps, strict=False):
            row[[LABELS.index(choice) for choice in step]] = np.log(list(step.values()))
    logits, lengths = tf.constant(logits), tf.constant(list(map(len, lines)))
    labels = ctc.read(logits, lengths, model.search(logits, lengths))["labels"].numpy()
    return ["".join(LABELS[label] for label in row) for row in labels]


def sure(text):
    return [{choice: 1} for character in text for choice in (character, "")]


def test_a_doubtful_letter_is_settled_and_a_sure_one_or_a_number_is_left_alone(model):
    doubtful = [*sure("آج با"), {"د": 0.6, "ر": 0.4}, *sure("ش ہوگی")]
    number = [*sure("کل 1"), {"7": 0.51, "1": 0.49}, *sure(" بجے")]
    lone = [*sure("آج "), {"5": 0.51, "": 0.49}, *sure("بارش")]
    assert read(model, doubtful, sure("آج بادش ہوگی"), number, lone) == [
        "آج بارش ہوگی",
        "آج بادش ہوگی",
        "کل 17 بجے",
        "آج 5بارش",
    ]


def likeliest_text(table, steps):
    odds = defaultdict(float)
    for path in itertools.product(*(step.items() for step in steps)):
        odds["".join(choice for choice, _ in itertools.groupby(c for c, _ in path))] += np.prod([p for _, p in path])

    def merit(text):
        learnt = beam_search._WEIGHT * log_probability(table, f" {text} ")
        return np.log(odds[text]) + learnt + beam_search._BONUS * len(text)

    return max(odds, key=merit)


def with_doubts(chance, count):
    steps = sure(" ".join(chance.choice(TEXTS, chance.integers(1, 4))))
    for place in chance.choice(len(steps) - 2, count, replace=False) + 1:
        if not {"1", " "} & {*steps[place - 1], *steps[place], *steps[place + 1]}:
            share, other = chance.uniform(0.1, 0.9), chance.choice(list("تسمف"))
            steps[place] = {next(iter(steps[place])): share, other: 1 - share}
    return steps


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_the_likeliest_text(model, seed):
    """The lines have no doubts, a few separate ones, or groups of different lengths."""
    chance = np.random.default_rng(seed)
    lines = [with_doubts(chance, count) for count in [3] * 12 + [0, 1, 5, 6, 7]]
    assert read(model, *lines) == [likeliest_text(table_of(model), steps) for steps in lines]


def test_a_line_reads_the_same_whatever_stands_beside_it_in_the_batch(model):
    chance, doubt = np.random.default_rng(0), {"د": 0.6, "ر": 0.4}
    lines = [
        sure("کل 11"),
        [{" ": 0.55, "": 0.45}, *sure("با"), doubt],
        [doubt, *sure("ش ہوگی")],
        [{"": 1}],
        *(with_doubts(chance, 12) for _ in range(3)),
    ]
    alone = [read(model, steps)[0] for steps in lines]
    assert read(model, *lines) == alone
    assert read(model, *lines[::-1]) == alone[::-1]


def test_a_little_new_text_adapts_a_table_and_keeps_what_it_knew(model):
    known, new, strange = (f" {text} " for text in ("بارش کے بعد", "میچ ملتوی", "شراب دعب کے"))
    before = table_of(model)
    after = ngrams.blended(before, [new.strip()] * 5, 0.3)
    assert log_probability(after, new) > log_probability(before, new) + 10
    assert log_probability(after, known) > log_probability(after, strange) + 10
    assert np.array_equal(np.sort(ngrams.blended(before, [new], 0)), np.sort(before))


def test_english_spelling_settles_look_alikes_and_never_changes_a_number():
    model = LanguageModel(LABELS[1:], languages.find("en"), spells_latin=True)
    model.fit(["Iran and Iraq talk", "COVID cases fall", "SO IT IS"] * 5)
    capital = [{"l": 0.6, "I": 0.4}, *sure("ran and Iraq")]
    zero = [*sure("C"), {"0": 0.7, "O": 0.3}, *sure("VID cases")]
    numbers = [*sure("5"), {"0": 0.55, "O": 0.45}, *sure(" "), {"1": 0.55, "I": 0.45}, *sure("T IS")]
    percent = [*sure("fall 5"), {"%": 0.55, "": 0.45}]
    assert read(model, capital, zero, numbers, percent) == ["Iran and Iraq", "COVID cases", "50 1T IS", "fall 5%"]


def test_a_word_that_holds_a_digit_is_left_as_the_network_read_it():
    model = LanguageModel(LABELS[1:], languages.find("en"), spells_latin=True)
    model.fit(["Rain and roads cost more", "Rates are up"] * 5)
    doubt = {"s": 0.6, "a": 0.4}
    currency = [*sure("R"), doubt, *sure("500bn and R"), doubt, *sure("in")]
    unit = [*sure("R"), doubt, *sure("in 20 "), *sure("5ro"), doubt, *sure("ds")]
    spaces = [*sure("cost"), {"": 0.55, " ": 0.45}, *sure("4"), {"": 0.55, " ": 0.45}, *sure("more")]
    assert read(model, currency, unit, spaces) == ["Rs500bn and Rain", "Rain 20 5rosds", "cost4more"]


def test_a_doubtful_space_within_a_number_goes_and_a_sure_one_stays(model):
    doubt = {" ": 0.7, "": 0.3}
    lines = [*sure("20"), doubt, *sure("41")], [*sure("2025"), {" ": 0.99, "": 0.01}, *sure("11")]
    beside_a_word = [*sure("20"), doubt, *sure("بجے")]
    assert read(model, *lines, beside_a_word) == ["2041", "2025 11", "20 بجے"]


def test_a_number_keeps_to_one_script_unless_the_network_is_sure(model):
    seven, one = {"V": 0.8, "۷": 0.2}, {"۱": 0.8, "1": 0.2}
    lines = [*sure("۱۴"), seven], [*sure("20"), one, *sure("6")], [*sure("۵"), {"G": 0.999, "۶": 0.001}]
    assert read(model, *lines, [*sure("T"), seven]) == ["۱۴۷", "2016", "۵G", "TV"]


def test_a_doubtful_accent_goes_and_a_sure_one_stays():
    labels = ("", *presets.find("urdunet-en").config.labels)
    english = LanguageModel(labels[1:], languages.find("en"), spells_latin=True)
    english.fit(["fill the hall"] * 5)
    for accent, wanted in ((0.6, "fill"), (1.0, "fîll")):
        steps = [*sure("f"), {"î": accent, "i": 1 - accent}, *sure("ll")]
        logits = np.log([[[step.get(label, 0) + 1e-9 for label in labels] for step in steps]]).astype(np.float32)
        lengths = tf.constant([len(steps)])
        found = ctc.read(logits, lengths, english.search(logits, lengths))["labels"].numpy()[0]
        assert "".join(labels[label] for label in found) == wanted
