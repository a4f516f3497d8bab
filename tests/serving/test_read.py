import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import surkhi
from PIL import Image
from surkhi import Box, Line
from surkhi.serving.frames.reading_order import in_reading_order
from surkhi.training.evaluation import metrics


@pytest.fixture(scope="module")
def clean(reader, frame):
    return reader.read(frame)


def assert_reads_like(lines, clean):
    assert [line.language for line in lines] == [line.language for line in clean]
    assert metrics.recognition((a.text, b.text) for a, b in zip(lines, clean, strict=True))["crr_ws"] >= 98
    assert all(a.box.iou(b.box) > 0.7 for a, b in zip(lines, clean, strict=True))


def test_the_example_frame_is_read_in_three_languages(clean, frame):
    truth = json.loads(frame.with_suffix(".jsonl").read_text("utf-8"))["lines"]
    assert_reads_like(clean, [Line("", line["text"], line["language"], 1, Box(*line["box"])) for line in truth])
    assert {line.language for line in clean} == {"ur", "ar", "en"}


def turned(image, path):
    exif = Image.Exif()
    exif[0x0112] = 6
    image.transpose(Image.Transpose.ROTATE_90).save(path, exif=exif, quality=97)


SAVERS = {
    "خبریں.PNG": lambda image, path: image.save(path),
    "a.webp": lambda image, path: image.save(path, quality=97),
    "a.bmp": lambda image, path: image.save(path),
    "a.TIFF": lambda image, path: image.save(path, compression="tiff_lzw"),
    "grey.png": lambda image, path: image.convert("L").save(path),
    "palette.png": lambda image, path: image.quantize().save(path),
    "cmyk.jpg": lambda image, path: image.convert("CMYK").save(path, quality=97),
    "deep.png": lambda image, path: Image.fromarray(np.asarray(image.convert("L")).astype(np.uint16) * 257).save(path),
    "float.tif": lambda image, path: Image.fromarray(np.asarray(image.convert("L"), np.float32) / 255).save(path),
    "opaque.png": lambda image, path: image.convert("RGBA").save(path),
    "turned.jpeg": turned,
    "turned.tif": lambda image, path: image.transpose(Image.Transpose.ROTATE_90).save(path, tiffinfo={0x0112: 6}),
    "misnamed.mp4": lambda image, path: image.save(path, "PNG"),
}


@pytest.mark.parametrize("name", SAVERS)
def test_every_form_of_image_reads_like_the_clean_one(reader, frame, clean, tmp_path, name):
    SAVERS[name](Image.open(frame), tmp_path / name)
    assert_reads_like(reader.read(tmp_path / name), clean)


@pytest.mark.parametrize("ink", [255, 0])
def test_text_on_transparency(reader, clean, tmp_path, ink):
    line = next(line for line in clean if line.language == "ur")
    grey = line.picture.mean(axis=2)
    alpha = np.abs(grey - np.median(grey))
    pixels = np.dstack([np.full((*grey.shape, 3), ink), alpha * 255 / alpha.max()]).astype(np.uint8)
    Image.fromarray(pixels).save(tmp_path / "a.png")
    [read] = reader.read(tmp_path / "a.png", line=True)
    assert metrics.recognition([(read.text, line.text)])["crr_ws"] > 95


def test_arrays(reader, frame, clean):
    pixels = np.asarray(Image.open(frame))
    for array in (pixels, pixels / 255, pixels.astype(np.int64), pixels.astype(np.uint16) * 257):
        assert [line.text for line in reader.read(array)] == [line.text for line in clean]
    for bad in (np.zeros(9), np.zeros((0, 5, 3)), np.zeros((3, 64, 64)), np.array([["a"]])):
        with pytest.raises(surkhi.SurkhiError, match="expected height"):
            reader.read(bad)


@pytest.mark.parametrize("shape", [(720, 1280), (1, 1), (2, 9000), (900, 3)])
def test_no_text_gives_no_lines(reader, shape):
    for pixels in (np.zeros(shape, np.uint8), np.random.default_rng(0).integers(0, 256, (*shape, 3), np.uint8)):
        assert reader.read(pixels) == []
    assert reader.read(np.zeros(shape, np.uint8), line=True) == []


def test_language_and_region_narrow_the_result(reader, frame, clean):
    assert surkhi.Reader(languages="en").read(frame) == [line for line in clean if line.language == "en"]
    line = clean[1]
    assert_reads_like(reader.read(frame, region=(0, line.box.y - 8, 9999, line.box.height + 16)), [line])
    with pytest.raises(surkhi.SurkhiError, match="region"):
        reader.read(frame, region=(5000, 0, 50, 50))


def test_reading_order():
    def line(text, language, x, y):
        return Line("", text, language, 1, Box(x, y, 80, 30))

    lines = [line("d", "en", 300, 99), line("b", "ur", 0, 0), line("c", "en", 0, 103), line("a", "ur", 300, 6)]
    assert "".join(map(str, in_reading_order(lines))) == "abcd"


def test_bad_files_get_one_line_each_and_the_rest_are_read(cli, frame, clean, tmp_path):
    (tmp_path / "empty.png").touch()
    (tmp_path / "cut.jpg").write_bytes(frame.read_bytes()[:9000])
    (tmp_path / "words.png").write_text("no image")
    (tmp_path / "folder").mkdir()
    Image.new("1", (7000, 6000)).save(tmp_path / "huge.png")
    causes = {
        "folder": "holds no",
        "missing.png": "No such file",
        "empty.png": "empty",
        "cut.jpg": "cut off",
        "words.png": "not a PNG",
        "huge.png": "36 megapixels",
    }
    status, output, errors = cli("read", *(tmp_path / name for name in causes), frame, "--format", "jsonl")
    assert status == 1
    assert [json.loads(row) for row in output.splitlines()] == [line.to_dict() for line in clean]
    for (name, cause), error in zip(causes.items(), errors.splitlines(), strict=True):
        assert name in error and cause in error


def test_folders_are_read_in_natural_order_and_drawn(cli, frame, tmp_path):
    names = ["in/f2.JPG", "in/f10.jpg", "in/more/f2.jpg"]
    (tmp_path / "in" / "more").mkdir(parents=True)
    for name in [*names, "in/._f2.jpg", "in/notes.txt"]:
        shutil.copy(frame, tmp_path / name)
    status, output, errors = cli("read", tmp_path / "in", "--draw", tmp_path / "drawn")
    assert (status, "skipped notes.txt" in errors) == (0, True)
    assert [row for row in output.splitlines() if row.startswith("==>")] == [f"==> {tmp_path / n} <==" for n in names]
    assert sorted(path.name for path in (tmp_path / "drawn").iterdir()) == ["f10.png", "f2-2.png", "f2.png"]
    assert not np.array_equal(Image.open(tmp_path / "drawn" / "f2.png"), Image.open(frame))


def test_output_never_destroys_an_input_or_an_earlier_result(cli, frame, tmp_path):
    image, earlier = shutil.copy(frame, tmp_path), tmp_path / "out.txt"
    earlier.write_text("earlier")
    assert cli("read", image, "-o", image)[0] == cli("read", tmp_path / "missing.png", "-o", earlier)[0] == 1
    assert (earlier.read_text(), (tmp_path / frame.name).read_bytes()) == ("earlier", frame.read_bytes())


def test_output_is_utf8_in_any_locale_and_tensorflow_is_not_imported(frame, clip, clean, tmp_path):
    path = shutil.copy(frame, tmp_path / "خبر.jpg")
    script = "import sys; from surkhi.cli.main import main; sys.exit(main() or 'tensorflow' in sys.modules)"
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": "ascii"}
    arguments = [sys.executable, "-c", script, "read", path, clip, "--end", "1", "--format", "jsonl"]
    done = subprocess.run(arguments, env=os.environ | locale, capture_output=True, check=True)
    first = json.loads(done.stdout.decode("utf-8").splitlines()[0])
    assert (first["source"], first["text"]) == (str(path), clean[0].text)


def test_a_doubtful_line_leans_to_the_language_of_its_frame(reader, monkeypatch):
    short, long, frame_reader = np.zeros((30, 60, 3), np.uint8), np.zeros((30, 900, 3), np.uint8), reader._frame_reader
    rows = {60: [0.8, 0.05, 0.15, 0, 0, 0, 0, 0], 900: [0, 1, 0, 0, 0, 0, 0, 0]}
    monkeypatch.setattr(
        frame_reader._backend, "classify", lambda _, crops: np.array([rows[crop.shape[1]] for crop in crops])
    )
    assert set(frame_reader.shares([short], detected=True)[0]) == {"ur", "en"}
    leaning, sure = frame_reader.shares([short, long], detected=True)
    assert leaning["ar"] > leaning["ur"] and leaning["en"] == pytest.approx(0.15) and set(sure) == {"ar"}


def test_bytes_and_lists_of_images_are_read_like_files(reader, frame):
    texts, picture = [line.text for line in reader.read(frame)], Image.open(frame)
    pixels = np.asarray(picture)
    assert [line.text for line in reader.read(frame.read_bytes())] == texts
    lines = reader.read([frame, frame.read_bytes(), pixels, picture])
    sources = [str(frame), "image 1", "image 2", "image 3"]
    assert [(line.source, line.text) for line in lines] == [(source, text) for source in sources for text in texts]
    assert reader.read([]) == []
    with pytest.raises(surkhi.SurkhiError, match="image 1: not a PNG"):
        reader.read([pixels, b"not a picture"])


def test_a_list_of_rows_is_still_one_image(reader, frame):
    line = np.asarray(Image.open(frame))[626:672, 50:740]
    for rows in (list(line), line.tolist(), list(line[..., 1])):
        assert [found.text for found in reader.read(rows, line=True)] == ["Winter rain reaches the coast"]
