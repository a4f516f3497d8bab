"""A user's own language, from its declaration to reading."""

import json
import random
import subprocess

import pytest
from PIL import Image, ImageDraw, ImageFont, features
from rapidfuzz.distance import Levenshtein

UYGHUR = """
code = "ug"
name = "Uyghur"
direction = "rtl"
letters = "ئاەبپتجچخدرزژسشغفقكگڭلمنھوۇۆۈۋېىي"
punctuation = "،،..؟!"
"""
WORDS = "بۈگۈن كۈن گۈل سۇ يول كۆل تۆت ئۈچ ئون مەن سەن ۋەتەن خەۋەر يېڭى شەھەر قار يامغۇر دۇنيا"


@pytest.mark.slow
@pytest.mark.tensorflow
@pytest.mark.skipif(not features.check("raqm"), reason="needs FriBiDi")
def test_a_declaration_some_text_and_a_font_make_a_reader(command, folders, tmp_path):
    def run(*arguments):
        return subprocess.run([*command, *map(str, arguments)], cwd=tmp_path, capture_output=True, encoding="utf-8")

    font, pick = next(path for path in folders.fonts if path.name.startswith("NotoSansArabic")), random.Random(0)
    (tmp_path / "ug.toml").write_text(UYGHUR, "utf-8-sig")
    (tmp_path / "news.txt").write_text("\n".join(" ".join(pick.sample(WORDS.split(), 6)) for _ in range(200)), "utf-8")
    given = ["--text", "news.txt", "--fonts", font, "--threads", 1, "--validation", 5]
    done = run("train", "ug.toml", "--out", "uyghur", "--minutes", 1.5, *given)
    assert done.returncode == 0, done.stderr
    (tmp_path / "ug.toml").unlink()

    text, frame = "بۈگۈن يامغۇر ۋەتەن خەۋەر كۆل", Image.new("RGB", (960, 540), "#10286a")
    ImageDraw.Draw(frame).text((200, 420), text, "white", ImageFont.truetype(font, 40))
    frame.save(tmp_path / "frame.png")
    done = run("read", "frame.png", "--model", "uyghur", "--language", "ug,en", "--format", "jsonl")
    [line] = map(json.loads, done.stdout.splitlines())
    assert line["language"] == "ug"
    assert set("ۈۇۆۋە") & set(line["text"]), "it has learnt letters that its parent lacks"
    assert Levenshtein.normalized_similarity(line["text"], text) > 0.7
    assert "must be among" in run("read", "frame.png", "--language", "ug").stderr
