import json
import re
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from surkhi.training.evaluation import differences, metrics, report
from surkhi.training.evaluation.comparison import Comparison
from surkhi.training.evaluation.outcomes import Outcome, ReadLine
from surkhi.zoo import presets

TEXTS = st.text("ab کی٣َ", max_size=12)


@pytest.fixture
def mislabelled(frame, tmp_path):
    """The example frame with one wrong text, one line that is not there, and one that has no label."""
    record = json.loads(frame.with_suffix(".jsonl").read_text("utf-8"))
    [english] = [line for line in record["lines"] if line.get("text", "").startswith("Winter")]
    english["text"] = "Winter ruin reaches the coast"
    record["lines"][0] = {"box": [20, 20, 200, 40], "text": "<script>x</script>", "language": "en"}
    (tmp_path / "labels.jsonl").write_text(json.dumps(record | {"image": str(frame)}))
    return tmp_path / "labels.jsonl"


@given(TEXTS, TEXTS)
def test_the_marks_and_the_confusions_agree_with_the_count_of_errors(true, read):
    marks = [sum(is_wrong for word in words for _, is_wrong in word) for words in differences.marked_words(true, read)]
    assert max(marks) <= metrics.errors(read, true) <= sum(marks)
    assert differences.confusions([(true, read)]).total() == metrics.errors(read, true) * bool(read)


def test_a_report_shows_wrong_lines_boxes_and_confusions(cli, mislabelled, tmp_path):
    status, output, _ = cli("evaluate", mislabelled, "-o", tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text("utf-8")
    assert status == 0 and output == cli("evaluate", mislabelled)[1]
    assert "r<mark>u</mark>in" in html and "r<mark>a</mark>in" in html and "u (U+0075)" in html
    assert html.count('class="missed"') == html.count('class="extra"') == 1
    assert "<script" not in html and html.count("data:image/jpeg") == 3
    selectors = re.findall(r"(?m)^(.*) \{.*\}$", html)
    assert selectors and all(selector.startswith(".surkhi-report") for selector in selectors)


@pytest.mark.parametrize("name", ["frame.jsonl", "bulletin.json"])
def test_a_comparison_with_a_copy_of_the_default_proves_nothing(cli, frame, tmp_path, name):
    mine = shutil.copytree(presets.find("urdunet-en").folder, tmp_path / "mine")
    options = ["--model", mine, "--against", "default", "-o", tmp_path / "report.html"]
    scores = json.loads(cli("evaluate", frame.with_name(name), *options)[1])
    assert scores["finding"] == "unproven" and scores["against"].items() <= scores.items()
    assert "<h2>Broken lines</h2><p>There are none" in (tmp_path / "report.html").read_text("utf-8")


def test_a_comparison_shows_what_was_fixed_and_what_was_broken():
    def outcome(*texts):
        lines = [ReadLine("a.png", "en", "rain", text, lambda: np.zeros((8, 30), np.uint8)) for text in texts]
        return Outcome({"crr_ws": 0.0}, lines, errors=[line.errors for line in lines])

    before, after = outcome("rain", *["rein"] * 9), outcome("pain", *["rain"] * 9)
    html = Comparison(before, after)._repr_html_()
    assert (Comparison(before, after)["finding"], Comparison(after, before)["finding"]) == ("better", "worse")
    assert "Broken lines (1)" in html and "Fixed lines (9)" in html and "<html" not in html
    assert "<html" in report.page(html)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["-o", "scores.json"], "must end in .html"),
        (["-o", "nowhere/report.html"], "no such folder"),
        (["--against", "default"], "both sides have the same models"),
        (["--against", "nothing"], "neither a folder"),
    ],
)
def test_wrong_options_are_refused_before_any_reading(cli, mislabelled, options, cause):
    status, output, errors = cli("evaluate", mislabelled, *options)
    assert (status, output, cause in errors) == (1, "", True)
