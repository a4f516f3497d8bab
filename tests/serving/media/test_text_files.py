from pathlib import Path

import pytest
from surkhi import SurkhiError
from surkhi.serving.media.text_files import decode

PATH = Path("a.txt")
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1256"]
TEXTS = ["Oil", "مطر", "مکہ مکرمہ", "café “rain”", "0.png,Qatar؟", f"# {'=' * 70}\nبارش\n", "1.png\tبارش\n" * 500]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_short_and_long_texts_open_in_each_encoding(encoding):
    assert [decode(text.encode(encoding), PATH) for text in TEXTS] == TEXTS


@pytest.mark.parametrize(
    "data",
    [
        "rain\nBogotá".encode("cp1252"),
        "rain\nНовости дня".encode("cp1251"),
        "rain\nفي المدينة الكبيرة".encode("iso8859_6"),
        "“rain”\n“snow”".encode() + b"\xe9",
    ],
    ids=["western", "cyrillic", "iso", "damaged"],
)
def test_other_encodings_are_refused_with_the_line(data):
    with pytest.raises(SurkhiError, match=r"a\.txt: line 2 is neither UTF-8 nor"):
        decode(data, PATH)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "iso8859_6"])
def test_a_named_encoding_applies_only_to_what_is_not_unicode(encoding):
    assert decode("في المدينة".encode(encoding), PATH, "iso-8859-6") == "في المدينة"


@pytest.mark.parametrize("name", ["ascii", "no-such-encoding"])
def test_a_wrong_name_is_reported(name):
    with pytest.raises(SurkhiError, match=f"cannot be read as {name}"):
        decode("مطر".encode("cp1256"), PATH, name)
