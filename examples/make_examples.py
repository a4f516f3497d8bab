"""Draws this folder's frame and clip, with their truth. Needs Noto Nastaliq Urdu, given as the one argument."""

import json
import sys
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from surkhi.training.synth import paint
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.clips import Bulletin, Row
from surkhi.training.synth.encoding import encode
from surkhi.training.synth.sources import Folders, Sources, packaged_fonts
from surkhi.training.synth.typeface import Typeface
from surkhi.training.synth.typeset import set_text

HERE = Path(__file__).parent
URDU = ["کراچی میں موسم سرما کی پہلی بارش، سردی بڑھ گئی", "قومی ٹیم نے سیریز کا آخری میچ 35 رنز سے جیت لیا"]
URDU_CRAWL = ["موٹروے ہر قسم کی ٹریفک کے لیے کھول دی گئی", "کتاب میلہ 12 جنوری سے شروع ہوگا"]
ARABIC = ["ارتفاع أسعار القمح بنسبة 4% هذا الأسبوع", "افتتاح معرض الكتاب الدولي في الرباط"]
ENGLISH = ["Winter rain reaches the coast", "Markets close 1.2% higher"]


def draw_frame(sources: Sources) -> None:
    chance = Chance("frame")
    canvas, lines = np.ascontiguousarray(sources.scenery.picture(Chance(4), 720, 1280)), []
    bands = [
        ("ur", URDU[0], 430, 110, (165, 15, 25), (255, 255, 255)),
        ("ar", ARABIC[0], 544, 72, (240, 240, 240), (15, 20, 40)),
        ("en", ENGLISH[0], 620, 60, (15, 35, 110), (255, 225, 60)),
    ]
    for language, text, top, height, ground, colour in bands:
        ink = set_text(chance, Typeface.plain(chance, sources.fonts, language), text)
        assert ink is not None
        factor = (0.75 if language == "ur" else 0.58) * height / ink.alpha.shape[0]
        alpha = paint.resize(ink.alpha, ink.alpha.shape[1] * factor * 1.1, ink.alpha.shape[0] * factor)
        x, y = 60 if language == "en" else 1220 - alpha.shape[1], top + (height - len(alpha)) // 2
        cv2.rectangle(canvas, (0, top), (1280, top + height), ground, cv2.FILLED)
        paint.overlay(canvas, alpha, colour, x, y)
        lines.append({"box": [x, y, *alpha.shape[::-1]], "text": text, "language": language})
    Image.fromarray(canvas).save(HERE / "frame.jpg", quality=88)
    record = {"format": 1, "image": "frame.jpg", "lines": lines}
    (HERE / "frame.jsonl").write_text(json.dumps(record, ensure_ascii=False) + "\n", "utf-8")


def draw_clip(sources: Sources) -> None:
    rows = [
        Row("ur", "wipe", URDU, stay=5.5),
        Row("ar", "fade", ARABIC, stay=5),
        Row("en", "roll", ENGLISH, stay=4.5),
        Row("ur", "crawl", URDU_CRAWL, speed=0.17, logo=(0.88, 1)),
    ]
    bulletin = Bulletin(Chance("clip"), sources, rows, (1280, 720), 13)
    encode(bulletin, HERE / "bulletin.mp4", quality=29, effort="medium")
    truth = [{"format": 1, **item} for item in bulletin.truth]
    (HERE / "bulletin.json").write_text(json.dumps(truth, ensure_ascii=False, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    upright = [path for path in packaged_fonts() if path.name.startswith(("NotoSansArabic", "Roboto["))]
    chosen = Sources(Folders(fonts=[Path(sys.argv[1]), *upright]))
    draw_frame(chosen)
    draw_clip(chosen)
