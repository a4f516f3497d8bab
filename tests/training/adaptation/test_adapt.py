import json
import shutil

import pytest
import surkhi
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont
from surkhi.training.adaptation import trust
from surkhi.training.adaptation.footage import Footage
from surkhi.training.datasets import discovery
from surkhi.training.evaluation import verdict
from surkhi.training.labelling.store import Store
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.sources import packaged_fonts
from surkhi.zoo.text.voting import Vote


@pytest.fixture(scope="module")
def lines(tmp_path_factory, sources):
    """Sixty lines with their labels. Every third is blurred, so that some are in doubt."""
    folder, rows = tmp_path_factory.mktemp("lines"), []
    font = ImageFont.truetype(next(path for path in packaged_fonts() if "Oswald" in path.name), 24)
    for number in range(60):
        text = sources.phrases.headline(Chance(number), "en", 3)
        image = Image.new("L", (round(font.getlength(text)) + 16, 36), 30)
        ImageDraw.Draw(image).text((8, 0), text, 240, font)
        (image.reduce(4).resize(image.size) if number % 3 == 0 else image).save(folder / f"{number}.png")
        rows.append(f"{number}.png\t{text}\n")
    (folder / "labels.tsv").write_text("".join(rows))
    return folder


def test_views_that_disagree_cost_trust_and_are_outvoted():
    steady = trust.judged([], [Vote("Markets close", "en", 0.95)] * 3)
    wavering = trust.judged(
        [], [Vote(text, "en", 0.95) for text in ("Markets close", "Markels close", "Markets cIose")]
    )
    assert steady.text == wavering.text == "Markets close"
    assert wavering.trust < steady.trust - 0.05


@given(st.lists(st.tuples(st.text("ab", max_size=12), st.floats(0, 1)), max_size=30), st.floats(0, 1))
def test_no_line_is_trusted_while_a_surer_one_is_not(readings, share):
    found = [trust.Guess([number], *reading) for number, reading in enumerate(readings)]
    chosen = trust.trusted(found, share)
    passed_over = [guess for guess in found if guess not in chosen and len(guess.text) > 3]
    assert all(0.8 <= guess.trust >= other.trust for guess in chosen for other in passed_over)
    assert sum(guess.trust < 0.98 for guess in chosen) <= share * len(found) + 0.5


@pytest.mark.parametrize(
    ("saved", "forgotten", "finding", "words"),
    [
        ([], 0.5, "unproven", "no confirmed lines"),
        ([3, 2, 4], 0.5, "unproven", "may be due to chance"),
        ([2, -2, 1, -1, 0, 3, -2, 0, 1, 0], 0.5, "unproven", "may be due to chance"),
        ([1, 2, 0, 1, 3, 1, 0, 2], 0.5, "better", "10 fewer errors on 8"),
        ([1, 2, 0, 1, 3, 1, 0, 2], 9.0, "better", "this channel only"),
        ([-1, -2, 0, -1, -3, -1, 0, -2], 0.0, "worse", "keep the parent"),
        ([40, 1, 1, 2, 1, 0, 0, 0], 0.0, "better", "45 fewer errors on 8"),
        ([-40, 1, 1, 2, 1, 1, 1, 1, 1], 0.0, "unproven", "31 more errors"),
        ([], 9.0, "worse", "lost 9.0 points"),
    ],
)
def test_the_verdict_claims_no_more_than_the_evidence(saved, forgotten, finding, words):
    given = verdict.weigh(saved, forgotten)
    assert given.finding == finding and words in given.reason


def test_a_recording_gives_several_views_of_each_caption_and_is_read_once(reader, clip, tmp_path):
    footage = Footage(reader, tmp_path, False, None)
    footage.collect([clip])
    views = next(views for views in footage.lines("en") if views[0].key.startswith("winterrain"))
    texts = {str(*reader.read(view.pixels(), line=True)) for view in views}
    assert len(views) == 4 and len(texts) == 1
    again = Footage(None, tmp_path, False, None)
    again.collect([clip])
    assert again.lines("en") == footage.lines("en")


@pytest.mark.tensorflow
def test_too_little_footage_is_refused_and_leaves_nothing_in_the_way(cli, frame, tmp_path):
    (broken := tmp_path / "broken.png").write_bytes(b"no picture")
    status, _, errors = cli("adapt", frame, broken, "--language", "en", "--out", tmp_path / "out")
    assert status == 1 and "too little footage" in errors and f"{broken}: " in errors
    assert not any((tmp_path / "out").iterdir())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--model", "east"], "only a recogniser"),
        (["--language", "xx"], "not 'xx'"),
        (["--data", "absent"], "absent: no"),
    ],
)
def test_wrong_options_are_named(options, cause, cli, frame, tmp_path):
    status, _, errors = cli("adapt", frame, "--out", tmp_path / "out", *options)
    assert status == 1 and cause in errors and not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.tensorflow
def test_an_interrupted_run_resumes_and_hands_over_its_doubts(cli, lines, monkeypatch, tmp_path):
    from surkhi.training import checkpoint
    from surkhi.training.adaptation import rounds

    def save_and_stop(*arguments, save=checkpoint.save):
        save(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(rounds, "_ROUND_MINUTES", 0.05)
    out = tmp_path / "mine"
    command = ["adapt", lines, "--line", "--data", lines, "--out", out, "--validation", 20, "--minutes"]
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "save", save_and_stop)
        assert cli(*command, 0.1)[0] == 130
    assert "other settings" in cli(*command, 0.2)[2]
    _, printed, errors = cli(*command, 0.1)
    report = json.loads(printed)
    assert "resuming at step" in errors and "round 1" not in errors and "round 2 of 2" in errors
    assert "the footage has only" in errors
    assert report["language"] == "en" and report["confirmed"]["after"]["lines"] == 24
    assert "model-labelled" in (out / "README.md").read_text() and not (out / rounds.WORK).exists()
    [line] = surkhi.Reader(models=[out], languages=["en"]).read(lines / "1.png", line=True)
    assert f"1.png\t{line.text}\n" in (lines / "labels.tsv").read_text()
    assert "finished preset" in cli(*command, 0.1)[2]

    store = Store(shutil.copytree(out / rounds.DOUBTFUL, tmp_path / "corrected"))
    assert int(store.records[0]["source"].removesuffix(".png")) % 3 == 0
    store.edit(0, 0, [store.records[0]["lines"][0] | {"text": "as corrected", "checked": True}])
    store.close()
    assert [item.text for item in discovery.read(store.folder).items] == ["as corrected"]


@pytest.mark.tensorflow
def test_the_result_lies_between_parent_and_student_and_keeps_the_language_model():
    from surkhi.zoo import registry
    from surkhi.zoo.transfer import drawn_back

    parent, student = registry.load("urdunet-en"), registry.load("urdunet-en")
    features = student.get_layer("features")
    features.set_weights([values + 1 for values in features.get_weights()])
    student.calibrate(["Floods in Gilgit-Baltistan"] * 500)
    result = drawn_back(student, parent, 0.7)

    def moved(layer, start):
        return result.get_layer(layer).get_weights()[0] - start.get_layer(layer).get_weights()[0]

    assert moved("features", parent) == pytest.approx(0.7, abs=1e-4)
    assert moved("language_model", parent).any() and not moved("language_model", student).any()
