import json
import shutil

import av
import bootstrap
import compare_presets
import numpy as np
import pytest
import real_sets
from PIL import Image
from surkhi.serving.media.images import load_image
from surkhi.training.datasets import annotations
from surkhi.training.evaluation import scoring
from surkhi.zoo import presets


def counts(first, second, whole=100, copies=1):
    """A set in which two systems have these numbers right in each sample, and the same in each copy."""
    right = np.stack([first, second], axis=1)
    return np.stack([right, np.full_like(right, whole)], axis=2)[:, None].repeat(copies, axis=1)


def test_a_small_steady_gain_shows_through_large_differences_between_samples():
    first = np.random.default_rng(0).integers(10, 99, 40)
    comparison = bootstrap.compare({"a": counts(first, first + 1)})
    assert comparison.overall.interval == pytest.approx((1, 1)) and comparison.is_better
    assert not bootstrap.compare({"a": counts(first, first)}).is_better


def test_copies_of_an_image_do_not_narrow_the_interval():
    first, second = np.random.default_rng(0).integers(80, 100, (2, 30))
    once, fourfold = (bootstrap.compare({"a": counts(first, second, copies=n)}).overall for n in (1, 4))
    assert fourfold.interval == pytest.approx(once.interval)
    error = np.std(second - first) / np.sqrt(30)
    assert once.interval[1] - once.interval[0] == pytest.approx(2 * 1.96 * error, rel=0.05)


def test_equal_systems_seldom_get_an_interval_above_zero():
    random = np.random.default_rng(0)
    trials = ({name: counts(*random.binomial(100, 0.95, (2, 25))) for name in "ab"} for _ in range(300))
    assert sum(bootstrap.compare(trial, resamples=300).overall.interval[0] > 0 for trial in trials) <= 15


def test_one_clearly_worse_set_outweighs_a_gain_overall_unless_it_is_too_small():
    base = np.full(20, 80)
    comparison = bootstrap.compare({"gains": counts(base, base + 10), "loses": counts(base, base - 1)})
    assert comparison.overall.interval == pytest.approx((4.5, 4.5))
    assert (comparison.clearly_worse, comparison.is_better) == (["loses"], False)
    comparison = bootstrap.compare({"gains": counts(base, base + 10), "loses": counts(base[:2], base[:2] - 1)})
    assert (comparison.sets["loses"].interval, comparison.is_better) == (None, True)


@pytest.fixture(scope="module")
def labels(frame):
    return annotations.labels_of(json.loads(frame.with_suffix(".jsonl").read_text("utf-8").splitlines()[0]))


def test_the_counts_give_the_figures_of_evaluate(reader, frame, labels):
    lines = reader.read(frame)[1:]
    scores = scoring.score_frames([(lines, labels)])
    wanted = {"east": scores["f"], **{f"urdunet-{code}": scores[code]["crr_ws"] for code in ("ur", "ar", "en")}}
    for name, figure in wanted.items():
        right, whole = compare_presets.count_frame(presets.find(name).config, lines, labels)
        assert 100 * right / whole == pytest.approx(figure, abs=0.051)
    assert scores["f"] < 100


def test_a_line_in_the_wrong_language_counts_against_the_classifier_only(reader, frame, labels):
    lines = reader.read(frame)
    mistaken = [type(labels[0])(labels[0].box, "x", "fa"), *labels[1:]]
    for name, loss in (("east", 0), ("script-vgg", 2)):
        right, wrong = (compare_presets.count_frame(presets.find(name).config, lines, x) for x in (labels, mistaken))
        assert wrong == (right[0] - loss, right[1])


@pytest.mark.parametrize("copy", real_sets.COPIES)
def test_a_copys_boxes_move_with_its_picture(copy):
    image = np.zeros((200, 300, 3), np.uint8)
    image[50:80, 100:220] = 255
    rows, columns = np.nonzero(real_sets.copy_of_image(image, copy, is_line=False)[..., 0] > 128)
    seen = (columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1)
    assert tuple(real_sets.copy_of_box((100, 50, 120, 30), copy)) == pytest.approx(seen, abs=1)


def test_a_clips_copy_keeps_its_times(tmp_path):
    with av.open(tmp_path / "a.mp4", "w") as container:
        stream = container.add_stream("libx264", 5, width=100, height=50)
        for _ in range(10):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(np.zeros((50, 100, 3), np.uint8), "rgb24")))
        container.mux(stream.encode())
    real_sets.write_copy_of_clip(tmp_path / "a.mp4", tmp_path / "b.mp4", real_sets.COPIES[1])
    with av.open(tmp_path / "b.mp4") as container:
        frames = list(container.decode(video=0))
    assert [frame.time for frame in frames] == pytest.approx(np.arange(10) / 5)
    assert frames[0].width == 130


def test_a_preset_is_not_better_than_itself(frame, labels, tmp_path, capsys):
    label, folder = next(label for label in labels if label.language == "en"), tmp_path / "lines"
    folder.mkdir()
    x, y, width, height = label.box
    for number in range(5):
        Image.fromarray(load_image(frame)[y - 3 : y + height + 3, x - 6 : x + width + 6]).save(folder / f"{number}.png")
    (folder / "labels.tsv").write_text("".join(f"{number}.png\t{label.text}\n" for number in range(5)), "utf-8")
    shutil.copytree(folder, tmp_path / "more" / "train")
    assert compare_presets.main([str(tmp_path), "urdunet-en", "urdunet-en"]) == 1
    lines, overall, verdict = map(json.loads, capsys.readouterr().out.splitlines())
    assert (lines["set"], overall["interval"], verdict["verdict"]) == ("lines", [0, 0], "not shown to be better")
    assert overall["new"] > 90
    for pair, cause in ((("east", "urdunet-en"), "must be two"), (("east", "ssd"), "no set has 5 samples")):
        with pytest.raises(SystemExit):
            compare_presets.main([str(tmp_path), *pair])
        assert cause in capsys.readouterr().err


@pytest.mark.parametrize(("loss", "status"), [(1, 0), (2, 1)])
def test_books_do_not_outvote_television_but_may_lose_only_a_point(monkeypatch, loss, status):
    base = np.full(20, 800)
    sets = {"tv": counts(base, base + 1, 1000), "books/test": counts(base, base - 10 * loss, 1000)}
    monkeypatch.setattr(compare_presets, "count_sets", lambda *_: sets)
    assert compare_presets.main(["sets", "urdunet-ur", "urdunet-ur", "--printed", "books"]) == status
