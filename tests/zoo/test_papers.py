"""Each system against the numbers and rules of its paper."""

import dataclasses
import shutil

import keras
import numpy as np
import pytest
import surkhi
import tensorflow as tf
from PIL import Image
from surkhi.serving.backends.onnx_runtime import reading_of
from surkhi.training import recipe
from surkhi.training.evaluation import metrics
from surkhi.training.ligatures import clustering, rendering
from surkhi.training.ligatures import fitting as ligatures
from surkhi.training.pipelines.synthetic_samples import Sampler
from surkhi.training.synth import lines
from surkhi.training.synth.chance import Chance
from surkhi.zoo import presets, registry
from surkhi.zoo.detection import anchors
from surkhi.zoo.detection.box_loss import box_loss
from surkhi.zoo.recognition import letter_forms
from surkhi.zoo.recognition.ligatures.features import features
from surkhi.zoo.recognition.ligatures.tables import Tables
from surkhi.zoo.recognition.lstm2d import LSTM2D
from surkhi.zoo.recognition.mdlstm import DarkOnLight
from surkhi.zoo.segmentation import masks
from surkhi.zoo.segmentation.segnet import PoolWithIndices, Unpool
from surkhi.zoo.text import bidi


def paper(name, **changes):
    return registry.build(dataclasses.replace(presets.find(name).config, size="paper", **changes))


def trainable(network, *prefixes):
    return sum(
        int(np.prod(w.shape)) for x in network.layers if x.name.startswith(prefixes) for w in x.trainable_weights
    )


def line_of(height, width):
    return {"image": np.zeros((1, height, width, 1), np.uint8), "width": np.array([width], np.int32)}


@pytest.mark.slow
def test_crnn_gru_has_the_parameters_and_steps_of_rehman_et_al():
    network = paper("crnn-gru-ur", height=64, labels=tuple(map(chr, range(90))))
    assert [trainable(network, *names) for names in (("conv", "squash"), ("gru",), ("output",))] == [
        738_320,
        3_944_448,
        1025 * 91,
    ]
    assert int(network(line_of(64, 100))["lengths"][0]) == 100 // 4 - 3 + 16


@pytest.mark.slow
def test_segnet_has_the_layers_and_shapes_of_tayyab_et_al():
    network = paper("segnet-ur", height=205, variant="ungrouped", labels=(" ", *map(chr, range(0x100, 0x130))))
    names = [layer.name for layer in network.layers if isinstance(layer, keras.layers.Conv2D)]
    counts = [trainable(network, f"{name}_norm") + network.get_layer(name).count_params() for name in names]
    assert counts == [768, *[37_056] * 24, 28_401 - 128]  # their table counts a batch norm after the last layer too
    maps = keras.Model(network.input, [network.get_layer(name).output for name in names])(line_of(205, 171))
    assert sorted({tuple(x.shape[1:3]) for x in maps}) == [(13, 11), (26, 22), (52, 43), (103, 86), (205, 171)]
    assert maps[-1].shape[3] == 49


def test_unpooling_puts_each_maximum_back_where_it_stood():
    x = np.random.default_rng(0).permutation(140).reshape(2, 5, 7, 2).astype(np.float32)
    x[0, :2, :2] = 50  # of equals, only the first
    pooled, indices = PoolWithIndices((2, 2))(x)
    values, places = tf.nn.max_pool_with_argmax(x, 2, 2, "SAME", include_batch_in_index=True)
    expected = np.zeros(x.size)
    expected[places.numpy().ravel()] = values.numpy().ravel()
    np.testing.assert_allclose(Unpool((2, 2))(pooled, indices), expected.reshape(x.shape), atol=0.01)


@pytest.mark.parametrize("variant", ["grouped", pytest.param("ungrouped", marks=pytest.mark.slow)])
@pytest.mark.parametrize("language", [pytest.param("ur", marks=pytest.mark.slow), "ar"])
def test_a_segmenter_reads_its_own_targets(variant, language, folders):
    plan = recipe.find(f"segnet-{language}")
    model, pairs = registry.build(dataclasses.replace(plan.config, variant=variant)), []
    segnet, sampler = model, Sampler(plan, folders)
    for image, truth in map(sampler.__getitem__, range(8)):
        targets = segnet._targets(image, truth)
        classes = np.eye(len(segnet._parts.names) + 1)[targets["classes"]][..., 1:] * 20
        logits = np.concatenate([40.0 - 40 * targets["ink"], classes], 2)[None].astype(np.float32)
        results = segnet.decode({"logits": tf.constant(logits), "lengths": tf.constant([logits.shape[2]])})
        pairs.append(
            (reading_of({key: value.numpy()[0] for key, value in results.items()}, plan.config).text, truth.text)
        )
    assert metrics.recognition(pairs)["crr_ws"] > 88


@pytest.mark.parametrize("language", [pytest.param("ur", marks=pytest.mark.slow), "ar"])
def test_true_centres_tell_touching_characters_apart(language, folders):
    plan = recipe.find(f"segnet-{language}")
    segnet, sampler, counts = registry.build(plan.config), Sampler(plan, folders), np.zeros(3, int)
    for image, truth in map(sampler.__getitem__, range(12)):
        targets = segnet._targets(image, truth)
        classes = np.eye(len(segnet._parts.names) + 1)[targets["classes"]][..., 1:] * 20
        logits = np.concatenate([40.0 - 40 * targets["ink"], classes], 2)
        pointed, steps = (np.arange(logits.shape[1]) + 0.5) / 2 + targets["offsets"], logits.shape[1] // 2
        path = np.zeros(steps, int)
        glyphs = sorted(bidi.displayed(truth.text, language))  # a bracket is labelled as it is drawn
        for index, glyph in glyphs:
            if (own := truth.mask[::2, ::2] == index + 1).any():
                path[min(int(np.median(pointed[own])), steps - 1)] = plan.config.labels.index(glyph) + 1
        assert not targets["barred"][np.arange(steps), path].any()
        maps = {
            "logits": logits,
            "offsets": targets["offsets"][..., None],
            "centres": np.eye(targets["barred"].shape[1])[path],
        }
        outputs = {name: tf.constant(values[None], tf.float32) for name, values in maps.items()}
        results = segnet.decode(outputs | {"lengths": tf.constant([2 * steps]), "steps": tf.constant([steps])})
        spelled = [("", *plan.config.labels)[label] for label in results["labels"].numpy()[0]]
        drawn = "".join(glyph for _, glyph in glyphs)
        counts += metrics.characters(spelled, results["segments"].numpy()[0], drawn, truth.mask % masks.MARK)
    assert metrics.detection(*counts.tolist())["f"] > 97


def test_a_segmenter_gives_each_characters_mask_and_draws_them(cli, frame, tmp_path):
    reader = surkhi.Reader(models=["segnet-ar"], languages=["ar"])
    [line] = reader.read(frame, region=(100, 500, 1180, 120))[-1:]
    assert sorted(c.text for c in line.characters) == sorted(line.text.replace(" ", "")) and len(line.characters) > 20
    assert all(c.mask.shape == (c.box.height, c.box.width) and c.box.overlap(line.box) for c in line.characters)
    assert line.characters[0].box.x < line.box.x + 30 and line.characters[-1].box.right > line.box.right - 30
    assert cli("read", frame, "--model", "segnet-ar", "--draw", tmp_path)[0] == 0
    drawn = np.asarray(Image.open(tmp_path / "frame.png"))
    colours = {
        tuple(np.median(drawn[c.box.y : c.box.bottom, c.box.x : c.box.right][c.mask], axis=0)) for c in line.characters
    }
    assert len(colours) >= 7


@pytest.mark.slow
def test_ssd300_has_its_six_maps_and_8732_default_boxes():
    network = paper("ssd")
    assert [network.get_layer(f"head{number}_output").output.shape[1] for number in range(6)] == [38, 19, 10, 5, 3, 1]
    boxes = network({"image": np.zeros((1, 300, 600, 3), np.uint8)})["anchors"].numpy()
    assert boxes.shape == (1, 8732, 4) and boxes[0, -1, 0] == pytest.approx(300)


@pytest.mark.parametrize("name", ["faster-rcnn", "ssd", "fcn8s-ur", "crnn-gru-ar"])
def test_a_small_network_has_a_finite_loss(name, folders):
    """The slow tests have these architectures at their papers' sizes, and in the contract of `test_models.py`."""
    plan = dataclasses.replace(recipe.find(name), width=128)
    model, sampler = registry.build(plan.config), Sampler(plan, folders)
    image, truth = next(sample for sample in map(sampler.__getitem__, range(20)) if sample[1])
    inputs = {"image": image[None]} | ({} if model.role == "detector" else {"width": np.int32([image.shape[1]])})
    targets = {key: tf.constant(value[None]) for key, value in model._targets(image, truth).items()}
    assert 0 < float(model._default_loss(targets, model(inputs))) < np.inf


def test_only_the_hardest_negatives_count():
    defaults = np.array([[(50 + 200 * n, 20, 100, 20) for n in range(40)]], np.float32)

    def loss(changed, logit):
        predictions = np.zeros((1, 40, 5), np.float32)
        predictions[0, :, 0] = -np.arange(40) / 10
        predictions[0, changed, 0] = logit
        return float(box_loss(defaults[:, :1], defaults, tf.constant(predictions), (0.4, 0.5), force=True))

    assert loss(30, -9) == pytest.approx(loss(30, -3)) and loss(30, 2) > loss(30, -3) + 0.5


def test_offsets_round_trip():
    boxes, defaults = np.random.default_rng(0).uniform(40, 90, (2, 50, 4)).astype(np.float32)
    np.testing.assert_allclose(anchors.moved(defaults, anchors.offsets_of(boxes, defaults)), boxes, rtol=1e-4)


@pytest.mark.slow
def test_faster_rcnn_at_paper_size_has_nine_anchors_and_300_proposals():
    network = paper("faster-rcnn")
    outputs = network({"image": np.zeros((1, 96, 160, 3), np.uint8)})
    assert (outputs["anchors"].shape[1], outputs["verdicts"].shape[1]) == (9 * 6 * 10, 300)
    assert network.get_layer("box_fc6").kernel.shape == (7 * 7 * 512, 4096)


@pytest.mark.slow
def test_fcn8s_at_paper_size_scores_every_pixel():
    network = paper("fcn8s-ur")
    assert network.get_layer("last_output").strides == (8, 8)
    assert network(line_of(48, 100))["logits"].shape[1:3] == (48, 100)


def reference_lstm2d(x, kernel, bias, peepholes):
    """One direction of one image, cell by cell."""
    rows, columns, units = *x.shape[:2], peepholes.shape[1]
    outputs, cells = np.zeros((2, rows + 1, columns + 1, units))

    def sigmoid(values):
        return 1 / (1 + np.exp(-values))

    for row, column in np.ndindex(rows, columns):
        here, left, upper = (row + 1, column + 1), (row + 1, column), (row, column + 1)
        enter, along, down, leave, content = np.split(
            np.r_[x[row, column], outputs[left], outputs[upper]] @ kernel + bias, 5
        )
        cells[here] = (
            sigmoid(enter + peepholes[0] * (cells[left] + cells[upper])) * np.tanh(content)
            + sigmoid(along + peepholes[1] * cells[left]) * cells[left]
            + sigmoid(down + peepholes[2] * cells[upper]) * cells[upper]
        )
        outputs[here] = sigmoid(leave + peepholes[3] * cells[here]) * np.tanh(cells[here])
    return outputs[1:, 1:]


@pytest.mark.parametrize(("rows", "training"), [(1, False), (4, False), (3, True)])
def test_the_diagonal_scan_equals_a_plain_loop(rows, training):
    chance, layer, widths = np.random.default_rng(rows), LSTM2D(3), [7, 4]
    x = chance.normal(size=(2, rows, 7, 2)).astype(np.float32)
    layer.build(x.shape)
    layer.set_weights(weights := [chance.normal(0, 0.6, w.shape) for w in layer.weights])
    outputs = np.split(layer(tf.constant(x), tf.constant(widths), training=training).numpy(), 4, axis=3)
    for way, axes in enumerate([(), (0,), (1,), (0, 1)]):
        own = weights[0][way], weights[1].reshape(4, -1)[way], weights[2].reshape(4, 4, 3)[:, way]
        for image, output, width in zip(x, outputs[way], widths, strict=True):
            np.testing.assert_allclose(
                output[:, :width], np.flip(reference_lstm2d(np.flip(image[:, :width], axes), *own), axes), atol=1e-4
            )


def test_mdlstm_has_the_hierarchy_and_label_sets_of_zayene_et_al():
    network = paper("mdlstm-ar")
    assert [network.get_layer(name).units for name in ("mdlstm1", "tanh1", "mdlstm2", "tanh2", "mdlstm3")] == [
        2,
        6,
        10,
        20,
        50,
    ]
    assert [len(letter_forms.classes(name, letter_forms.CHARACTERS)) for name in letter_forms.SETS] == [165, 104, 72]
    forms = [
        "".join(form for _, form in letter_forms.of_display("تتسلم"[::-1], name)[::-1]) for name in letter_forms.SETS
    ]
    assert forms == ["BMMME", "BBBBI", ""]  # their figure 8
    for variant in letter_forms.SETS:
        mdlstm = registry.build(dataclasses.replace(presets.find("mdlstm-ar").config, variant=variant))
        labels = mdlstm._targets(None, shown := "الإعلام سلّم 12 شيء"[::-1])["labels"]
        logits = 20 * np.eye(len(mdlstm._classes), dtype=np.float32)[np.stack([labels, 0 * labels], 1).ravel()][None]
        read = mdlstm.decode({"logits": logits, "lengths": np.array([logits.shape[1]], np.int32)})["labels"][0]
        assert "".join(mdlstm.config.labels[label - 1] for label in read.numpy() if label) == shown


def test_mdlstms_language_model_sees_through_letter_forms_and_ligatures():
    model = registry.build(recipe.find("mdlstm-ar").config)
    mdlstm, text = model, "إعلان الطاقة"
    mdlstm.calibrate([text] * 5)
    right, wrong = (mdlstm._targets(None, line[::-1])["labels"] for line in (text, "إعلآن الطافة"))
    blanks, classes = 0 * right, np.eye(len(mdlstm._classes), dtype=np.float32)
    odds = sum(share * classes[np.stack([path, blanks], 1).ravel()] for share, path in ((0.4, right), (0.6, wrong)))
    outputs = {"logits": np.log(odds + 1e-9)[None], "lengths": np.array([len(odds)], np.int32)}
    read = mdlstm.decode(outputs)["labels"][0].numpy()
    assert "".join(model.config.labels[label - 1] for label in read if label) == text[::-1]


@pytest.mark.parametrize(("variant", "gap", "count"), [("strict", 0.3, 1), ("strict", 0.1, 2), ("lenient", 0.3, 2)])
def test_east_bridges_a_space_that_it_half_believes_in(variant, gap, count):
    east = registry.build(dataclasses.replace(presets.find("east").config, variant=variant))
    targets = east._targets(np.zeros((96, 320, 3)), [(20, 30, 120, 32), (160, 30, 120, 32)])
    score = np.where(targets["score"] > 0, 0.99, 0.01)
    score[:, 30:45] = np.maximum(score[:, 30:45], gap * targets["score"][:, 20:21])
    maps = np.dstack([np.log(score / (1 - score)), targets["distances"]]).astype(np.float32)
    boxes = east.decode({"maps": tf.constant(maps[None])})["boxes"].numpy()
    assert len(boxes) == count
    assert (boxes[:, 0].min(), (boxes[:, 0] + boxes[:, 2]).max()) == pytest.approx((20, 280), abs=1)


def test_skeletons_tell_the_polarity(sources):
    right = 0
    for seed in range(20):
        line = lines.line(Chance(seed), sources, "ar", masks=True)
        grey = line.image.mean(axis=2, dtype=np.float32)
        pixels = ((grey - grey.mean()) / grey.std())[None, ..., None]
        result = DarkOnLight()(tf.constant(pixels), tf.constant([grey.shape[1]])).numpy()[0, ..., 0]
        right += result[line.mask > 0].mean() < result[line.mask == 0].mean()
    assert right >= 17


def test_the_ligature_recogniser_has_the_sizes_of_ud_din_et_al():
    tables = Tables.load(presets.find("ligature-hmm-ur").file("model.npz"))
    assert features(np.eye(40, 60, dtype=np.uint8)).shape[1] == 116
    assert (tables.codebook.shape, tables.emissions.shape[1:], len(set(tables.ligatures))) == (
        (100, 116),
        (19, 100),
        1500,
    )
    assert not np.tril(tables.transitions, -1).any()


def test_clustering_keeps_sizes_together_and_shapes_apart():
    corner = np.pad(np.zeros((9, 9), np.uint8), ((0, 3), (3, 0)), constant_values=1)
    assert clustering.clusters([corner, corner[::-1, ::-1], np.kron(corner, np.ones((2, 2), np.uint8))]) == [
        [0, 2],
        [1],
    ]


def test_the_ligature_recogniser_learns_another_font(cli, folders, sources, tmp_path, monkeypatch):
    monkeypatch.setattr(rendering, "COMMONEST", 60)
    [font] = [path for path in folders.fonts if path.name.startswith("NotoSansArabic")]
    assert cli("finetune", "ligature-hmm-ur", "--fonts", font, "--out", tmp_path / "mine", "--validation", "2")[0] == 0
    own = type(sources)(dataclasses.replace(folders, fonts=[font]))
    samples = rendering.test_lines(own.fonts.pick(Chance(0), "ur", "arabic"), own, set(rendering.commonest(own)), 1)
    samples += [
        (rendering.line(own.fonts.pick(Chance(0), "ur", "arabic").at_size(60), text := "اور کا نے کر دی", 60), text)
    ]
    before, after = (
        ligatures.score(presets.find(name), samples).scores["ligatures"]
        for name in ("ligature-hmm-ur", tmp_path / "mine")
    )
    assert after >= 85 > before
    Image.fromarray(samples[-1][0]).save(tmp_path / "line.png")
    assert (
        cli("read", tmp_path / "line.png", "--line", "--language", "ur", "--model", tmp_path / "mine")[1].replace(
            " ", ""
        )
        == text.replace(" ", "") + "\n"
    )


@pytest.mark.parametrize("name", ["ligature-hmm-ur", "band-locator", "tesseract", "spacer-ur"])
def test_export_declines_what_cannot_be_served(cli, tmp_path, name):
    status, _, errors = cli("export", name, "--no-reader", "--out", tmp_path / "out")
    assert (status, f"{name}: cannot be exported" in errors, (tmp_path / "out").exists()) == (1, True, False)


def test_the_band_locator_finds_a_ticker(frame):
    assert "Winter rain reaches the coast" in [line.text for line in surkhi.Reader(models=["band-locator"]).read(frame)]


def test_tesseract_reads_english_or_says_that_it_is_missing(cli, frame, monkeypatch):
    if shutil.which("tesseract"):
        assert "Winter rain reaches the coast" in cli("read", frame, "--model", "tesseract")[1]
    monkeypatch.setenv("PATH", "")
    status, _, errors = cli("read", frame, "--model", "tesseract")
    assert (status, "needs the program tesseract" in errors) == (1, True)
