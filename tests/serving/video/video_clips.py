"""The rows of the test clips, and the comparison with their truth."""

import pytest
from surkhi.training.datasets import annotations
from surkhi.training.evaluation.scoring import score_clips
from surkhi.training.synth.clips import Row

TEXTS = {
    "ur": ["کراچی میں بارش سے ٹریفک متاثر ہے", "گندم کی قیمت بڑھ گئی ہے", "نئے ڈیم پر کام شروع ہو گیا"],
    "ar": ["ارتفاع أسعار النفط في الأسواق", "افتتاح معرض الكتاب الدولي", "أمطار غزيرة على المناطق الساحلية"],
    "en": ["Heavy rain closes the coast road", "Wheat prices rise again", "Work begins on the new dam"],
}
SIZE = (854, 480)


def assert_read(captions, truth, static_seconds=0.2):
    captions = list(captions)
    evidence = "\n".join(map(str, [*((c.start, c.end, c.role, c.text) for c in captions), *truth]))
    scores = score_clips([(captions, annotations.timed(truth))])
    assert scores["items"]
    assert (scores["found"], scores["extra"]) == (scores["items"], 0), evidence
    assert scores.get("joined", 100) == scores.get("apart", 100) == 100, evidence
    for kind, tolerance in (("static", static_seconds), ("crawl", 1)):
        if kind in scores:
            assert scores[kind]["worst_time_error_s"] <= tolerance, evidence
            assert scores[kind]["crr_ws"] >= 90, evidence


def slow_except(quick, cases):
    """The cases of a matrix, of which `make test` runs one."""
    return [case if case == quick else pytest.param(case, marks=pytest.mark.slow) for case in cases]


def static(language, kind="cut", **more):
    return Row(language, kind, TEXTS[language], **{"stay": 2.1} | more)


def crawl(language, **more):
    return Row(language, "crawl", TEXTS[language], **{"speed": 0.28} | more)
