"""Kinds of text that broadcasts have, drawn by Pillow and not by our own generator."""

import warnings

import numpy as np
import pytest
import surkhi
from PIL import Image, ImageDraw, ImageFont, features

pytestmark = pytest.mark.skipif(not features.check("raqm"), reason="needs FriBiDi")
NAVY = "#10286a"


@pytest.fixture(scope="module")
def draw(folders):
    def draw(*rows, font="Roboto[", size=44, spacing=0, degrees=0, **style):
        face = ImageFont.truetype(next(path for path in folders.fonts if path.name.startswith(font)), size)
        if "[" in face.path.name:
            face.set_variation_by_name("Bold")
        frame = Image.new("RGB", (1280, 720), NAVY)
        pen = ImageDraw.Draw(frame)
        for number, text in enumerate(rows):
            x, y = 90, 300 + 130 * number
            for piece in text if spacing else [text]:
                pen.text((x, y), piece, "white", face, **style)
                x += face.getlength(piece) + spacing
        return np.asarray(frame.rotate(degrees, Image.Resampling.BICUBIC, fillcolor=NAVY))

    return draw


def texts(reader, frame):
    with warnings.catch_warnings():
        warnings.simplefilter("error", surkhi.SurkhiWarning)
        return [line.text for line in reader.read(frame)]


@pytest.mark.parametrize(
    ("text", "font"),
    [
        ("Multan reaches 47°C as prices rise 12%", "Roboto["),
        ("Onions cost ₹80, petrol €1.75 and rice ¥420", "Roboto["),
        ("Erdoğan meets Müller in Bogotá", "Roboto["),
        ("Islamabad High Court... Iran will still talk", "Roboto["),
        ("ارتفاع الأسعار بنسبة 38% هذا العام", "Cairo"),
        ("الحرارة تصل إلى 49°C في الكويت", "Cairo"),
        ("شاركوا عبر #يوم_الأرض اليوم", "Cairo"),
        ("٢٠٤٥", "Cairo"),
        ("مولد النبي ﷺ في المدينة", "Amiri-Bold."),
    ],
)
def test_signs_and_names_are_read_as_they_stand(reader, draw, text, font):
    assert texts(reader, draw(text, font=font)) == [text]


@pytest.mark.parametrize(
    ("text", "style"),
    [
        ("ELECTION", {"size": 170}),
        ("SPECIAL REPORT", {"spacing": 18}),
        ("Markets close higher after a quiet week", {"size": 15}),
        ("Parliament passes the budget after a long night", {"font": "Oswald"}),
        ("The bridge opens to traffic today", {"degrees": 7}),
        ("افتتاح السد الجديد في شمال البلاد", {"font": "Cairo", "degrees": -6}),
    ],
)
def test_a_line_is_one_box_at_any_size_spacing_or_tilt(reader, draw, text, style):
    assert texts(reader, draw(text, **style)) == [text]


def test_items_of_two_scripts_with_only_dots_between_are_two_lines(reader, draw):
    lines = reader.read(draw("Local news for all...... أخبار المدينة للجميع", font="Cairo", size=30, direction="ltr"))
    read = sorted((line.language, line.text.strip(". ")) for line in lines)
    assert read == [("ar", "أخبار المدينة للجميع"), ("en", "Local news for all")]
    assert len(texts(reader, draw("تابعوا البث المباشر على Channel One", font="Cairo", size=30))) == 1


def test_an_unknown_sign_is_left_out_and_lowers_the_confidence(reader, draw):
    [plain], [odd] = (reader.read(draw(f"The hall seats 30 {sign} 40 people")) for sign in ("by", "±"))
    assert odd.text == "The hall seats 30 40 people"
    assert odd.confidence <= 0.9 < plain.confidence


def test_another_script_is_dropped_with_one_notice(reader, draw):
    with pytest.warns(surkhi.SurkhiWarning, match="a script that Surkhi does not read") as notices:
        lines = reader.read(draw("Правительство обсудило бюджет", "Weather follows at nine", "Главные события дня"))
    assert ([line.text for line in lines], len(notices)) == (["Weather follows at nine"], 1)


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("fa", "پژوهشگران می‌گویند هوای تهران پاک‌تر شده است"),
        ("ps", "په کندهار کې د ښوونکو لویه غونډه وشوه"),
        ("sd", "سنڌ ۾ مينهن کان پوءِ ڪيترائي ڳوٺ ٻڏي ويا"),
    ],
)
def test_a_further_language_is_named_by_default_and_read_when_chosen(reader, draw, code, text):
    frame = draw(text, font="NotoSansArabic")
    with pytest.warns(surkhi.SurkhiWarning, match=f"--language {code},en") as notices:
        reader.read(frame)
    assert len(notices) == 1
    [line] = surkhi.Reader(languages=[code, "en"]).read(frame)
    assert (line.language, line.text.replace("\u0650", "")) == (code, text.replace("\u0650", ""))
