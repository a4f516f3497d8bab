"""`training.labelled`, `training.synthetic` and `training.batches`."""

import io
import json
import shutil

import numpy as np
import pytest
import tensorflow as tf
from PIL import Image
from surkhi import SurkhiError, SurkhiWarning, training, zoo
from surkhi.serving.backends.onnx_runtime import OnnxBackend
from surkhi.zoo import presets
from surkhi.zoo.results import text_of
from surkhi.zoo.segmentation import masks

TEXT = "Winter rain reaches the coast"
IMAGE = tf.TensorSpec([None, None, 3], tf.uint8)
STRING = tf.TensorSpec([], tf.string)


def dataset_of(samples, image=IMAGE, truth=STRING):
    dataset = tf.data.Dataset.from_generator(lambda: samples, output_signature=(image, truth))
    return dataset.apply(tf.data.experimental.assert_cardinality(len(samples)))


def texts_in(batches, model):
    return [text_of(row, model.config) for _, targets in batches.as_numpy_iterator() for row in targets["text"]]


def truths(dataset):
    return [truth.decode() for _, truth in dataset.as_numpy_iterator()]


@pytest.fixture(scope="module")
def detector():
    return zoo.EAST(pixels=200 * 100)


@pytest.fixture(scope="module")
def classifier():
    return zoo.ScriptVGG(labels=["ur", "ar", "en"])


@pytest.fixture
def frames(frame, tmp_path):
    """The example frame with its three labelled lines."""
    for path in (frame, frame.with_suffix(".jsonl")):
        shutil.copy(path, tmp_path)
    return tmp_path


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_every_sample_comes_once_with_its_own_image(english, seed):
    random = np.random.default_rng(seed)
    count, size = random.integers(1, 60), int(random.integers(1, 5))
    samples = [
        (np.full((32, random.integers(40, 900), 3), number, np.uint8), f"line {number}") for number in range(count)
    ]
    batches = training.batches(dataset_of(samples), english, size)
    assert len(batches) == len(list(batches)) == -(-count // size)
    assert sorted(texts_in(batches, english)) == sorted(text for _, text in samples)
    tones = [f"line {image[0, 0, 0]}" for inputs, _ in batches.as_numpy_iterator() for image in inputs["image"]]
    assert tones == texts_in(batches, english)


def test_images_may_be_grey_floats_encoded_or_paths(english, line, tmp_path):
    Image.fromarray(line).save(file := io.BytesIO(), "PNG")
    (tmp_path / "line.png").write_bytes(file.getvalue())
    grey = np.asarray(Image.fromarray(line).convert("L"))
    expected = english.preprocess([line])["image"].astype(int)
    for image in (line, grey, grey[..., None], line / np.float32(255), file.getvalue(), str(tmp_path / "line.png")):
        [(inputs, _)] = training.batches(tf.data.Dataset.from_tensors((image, TEXT)), english).as_numpy_iterator()
        assert np.abs(inputs["image"][:, :, : inputs["width"][0]] - expected).max() <= 1


def test_text_is_normalised_and_put_in_display_order(line):
    model = zoo.UrduNet(language="ur")
    [(_, targets)] = training.batches(dataset_of([(line, "كل  25")]), model).as_numpy_iterator()
    assert "".join(model.config.labels[label - 1] for label in targets["labels"][0]) == "25 لک"


@pytest.mark.slow
def test_each_epoch_is_augmented_anew_and_a_seed_repeats_that(english, line):
    def two_epochs():
        batches = training.batches(dataset_of([(line, TEXT)]), english, augment=1, seed=5)
        return [next(batches.as_numpy_iterator())[0]["image"].tolist() for _ in range(2)]

    first, second = two_epochs()
    assert first != second
    assert two_epochs() == [first, second]


def test_the_error_for_new_characters_says_how_to_add_them(english, line):
    dataset = dataset_of([(line, TEXT)] * 50 + [(line, "Þingvellir"), (line, "Ж")])
    with pytest.raises(SurkhiError, match=r"U\+00DE.*U\+0416.*Þingvellir") as raised:
        training.batches(dataset, english)
    names = {"model": english}
    exec(str(raised.value).partition("use ")[2], names)
    extended = names["model"]
    assert extended.config.labels == (*english.config.labels, "Þ", "Ж")
    assert {"Þingvellir", "Ж"} < set(texts_in(training.batches(dataset, extended), extended))


@pytest.mark.slow
def test_a_model_with_new_characters_reads_as_before(english, line):
    assert english.with_characters("ÞЖ").infer([line])[0].text == TEXT


def test_a_new_character_beyond_the_checked_samples_still_stops_training(english, line):
    endless = dataset_of([(line[:, :40], "a")] * 40 + [(line, "Ж")]).repeat()
    with pytest.raises(tf.errors.OpError, match="with_characters"):
        next(iter(training.batches(endless, english)))


def test_a_dataset_of_the_wrong_kind_is_explained(english, detector, classifier, line):
    lines = dataset_of([(line, TEXT)])
    boxes = tf.TensorSpec([None, 4])
    for dataset, model, cause in [
        (lines.batch(1), english, "unbatch"),
        (lines.map(lambda image, _: image), english, r"\(image, truth\)"),
        (lines.take(0), english, "empty"),
        ([(line, TEXT)], english, "tf.data.Dataset"),
        (lines, detector, "needs boxes"),
        (lines, classifier, "not one of the model's labels"),
        (dataset_of([(line, [[1, 2, 30, 9]])], truth=boxes), english, "needs a text"),
        (dataset_of([(line, [[0.1, 0.2, 0.5, 0.1]])], truth=boxes), detector, "in pixels"),
        (dataset_of([(line, b"\xff\xfe")]), english, "not UTF-8"),
    ]:
        with pytest.raises(SurkhiError, match=cause):
            training.batches(dataset, model)


def test_boxes_are_scaled_with_their_frames_and_frames_may_differ(detector):
    large, small = np.zeros((192, 384, 3), np.uint8), np.zeros((64, 96, 3), np.uint8)
    samples = [(large, [[40, 100, 200, 30]]), (small, np.zeros((0, 4)))]
    [(inputs, targets)] = training.batches(dataset_of(samples, truth=tf.TensorSpec([None, 4])), detector)
    assert inputs["image"].shape == (2, 96, 192, 3)
    assert targets["boxes"].numpy().tolist() == [[[20, 50, 100, 15], [0] * 4], [[0] * 4] * 2]


@pytest.mark.slow
def test_a_segmenter_takes_masks_or_finds_them(folders):
    model = zoo.SegNet(language="ar")
    masked = training.synthetic("lines", zoo.load("segnet-ar"), fonts=folders.fonts).take(4).cache()
    given, found = (
        next(training.batches(dataset, model).as_numpy_iterator())[1]
        for dataset in (masked, masked.map(lambda image, truth: (image, truth[0])))
    )
    both = (given["classes"] > 0) & (found["classes"] > 0)
    assert both.sum() > 0.5 * (given["classes"] > 0).sum()
    assert (given["classes"] == found["classes"])[both].mean() > 0.7
    with pytest.raises(SurkhiError, match="must number the characters"):
        training.batches(masked.map(lambda image, truth: (image, (truth[0], truth[1] * 0 + masks.MARK // 2))), model)


def test_labelled_frames_give_each_model_its_own_truth(frames, english, detector, classifier):
    true_lines = json.loads((frames / "frame.jsonl").read_text("utf-8"))["lines"]
    for model in (None, detector):
        [(image, boxes)] = training.labelled(frames, model).as_numpy_iterator()
        assert (image.shape, boxes.tolist()) == ((720, 1280, 3), [line["box"] for line in true_lines])
    assert truths(training.labelled(frames, classifier)) == ["ur", "ar", "en"]
    with pytest.warns(SurkhiWarning, match="left out 2 lines in other languages"):
        assert truths(training.labelled(frames, language="ar")) == [true_lines[1]["text"]]
    with pytest.warns(SurkhiWarning):
        [(image, _)] = training.labelled(frames, english)
    assert english.infer([image])[0].text == TEXT
    with pytest.raises(SurkhiError, match="it has frames, lines-ar"):
        training.labelled(frames, language="fa")


@pytest.mark.parametrize("prepared", [False, True])
def test_the_splits_of_labelled_lines_share_nothing_and_lose_nothing(prepared, cli, line, tmp_path):
    (path := tmp_path / "lines").mkdir()
    texts = [f"story {number}" for number in range(20)]
    for number, text in enumerate(texts):
        Image.fromarray(line[:, number:]).save(path / f"{number}.png")
        (path / f"{number}.gt.txt").write_text(text)
    if prepared:
        assert cli("prepare", path, "--out", tmp_path / "prepared")[0] == 0
        path = tmp_path / "prepared"
    everything, trained, held = (training.labelled(path, split=split) for split in (None, "train", "held-out"))
    assert (len(everything), len(trained), len(held)) == (20, 18, 2)
    assert sorted(truths(trained) + truths(held)) == sorted(truths(everything)) == sorted(texts)


def test_a_damaged_image_is_left_out_with_a_warning(line, tmp_path):
    Image.fromarray(line).save(tmp_path / "good.png")
    (tmp_path / "bad.png").write_bytes(b"not a picture")
    (tmp_path / "labels.tsv").write_text(f"good.png\t{TEXT}\nbad.png\tLost line\n")
    with pytest.warns(SurkhiWarning, match=r"line 2.*bad\.png"):
        assert truths(training.labelled(tmp_path)) == [TEXT]


def test_synthetic_lines_are_endless_repeatable_and_true(folders):
    def drawn(**options):
        return training.synthetic("lines", language="en", fonts=folders.fonts, **options)

    dataset = drawn()
    assert dataset.cardinality() == tf.data.INFINITE_CARDINALITY
    texts = truths(dataset.take(20))
    images, again = zip(*dataset.take(20).as_numpy_iterator(), strict=True)
    assert texts == [text.decode() for text in again] != truths(drawn(seed=1).take(20))
    read = [reading.text for reading in OnnxBackend().recognise(presets.find("urdunet-en"), images)]
    assert all(texts) and sum(map(str.__eq__, read, texts)) >= 10
