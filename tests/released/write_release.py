"""Keep what a release stores and offers, for the tests in this folder. Run it once for each release:

    PYTHONPATH=benchmarks python tests/released/write_release.py CHECKOUT

CHECKOUT is the release's repository, in a folder called `surkhi`. Its own code writes every file. This adds
VERSION.tar.xz, with a small file of each stored format and what the release made of it, and VERSION.json, with its
public names and commands. The tests run on every such pair. Never write an earlier release's again with later code.
Then add the release's commit to `COMMITS` in test_released_exports.py.
"""

import argparse
import json
import os
import random
import shutil
import socket
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
import time
import urllib.request
import zlib
from contextlib import closing, contextmanager
from importlib import resources
from pathlib import Path

import hits
import numpy as np
import stored_desk
from desk_parts import wait_for
from PIL import Image, ImageDraw, ImageFont

HERE = Path(__file__).resolve().parent
#: Where the index says that its files are. It stores absolute paths, and the true ones would be this machine's.
RECORDINGS = "/recordings"
#: None of these letters joins the next, so they can be drawn without shaping.
UNJOINED = "دو اور ڈرے"
_ARABIC_LINE = (643, 553, 1230, 607)  # its corners in the example frame
_BRIEFLY = ["--precision", "float32", "--workers", "0", "--threads", "1", "--validation", "2"]
_TRAINING = "\n[training]\nminutes = 0.002\nbatch = 2\nrate = 0.002\nwidth = 96\n"
#: Neither network's recipe names its labels, so they are the release's defaults.
_RECIPES = {
    "recogniser": '[model]\narchitecture = "urdunet"\nrole = "recogniser"\nlanguage = "ur"\nheight = 48\n'
    + _TRAINING
    + "average = 0.5\n",
    "classifier": '[model]\narchitecture = "script-vgg"\nrole = "classifier"\nsize = "medium"\nheight = 32\n'
    + _TRAINING,
    "ligatures": '[model]\narchitecture = "ligature-hmm"\nrole = "recogniser"\nsize = "paper"\nlanguage = "ur"\n'
    'labels = " ادڈروے"\nheight = 32\n\n[training]\n',
}
#: The shipped recogniser's network without its language model, at a rate that leaves the weights as they are.
_ARABIC_RECIPE = """[model]
architecture = "mdlstm"
role = "recogniser"
language = "ar"
variant = "set104"
labels = {labels}
height = {height}
stretch = {stretch}

[training]
parent = "mdlstm-ar"
minutes = 0.002
batch = 2
rate = 1e-12
width = 192
"""
#: A user's own language. It is in the Latin script, so that its lines can be drawn without shaping.
_SOMALI = """format = 3
code = "so"
name = "Somali"
direction = "ltr"
letters = "abcdefghijklmnoqrstuwxyABCDEFGHIJKLMNOQRSTUWXY"
punctuation = ",,..?!"
invariant_words = "maanta xalay"
months = "janaayo febraayo"
"""
_SOMALI_WORDS = ["maanta", "wararka", "roob", "magaalo", "dalka", "suuqa", "biyo", "shir", "cusub", "xalay"]
#: `adapt` needs twenty lines that it trusts, and trusts 60% of them at first.
_FOOTAGE_LINES = 40


class Release:
    """Runs a checkout's code in `folder`."""

    def __init__(self, checkout, folder):
        self.checkout = checkout
        self.folder = folder
        self.environment = os.environ | {"PYTHONPATH": str(checkout.parent)}
        self._options = {"cwd": folder, "env": self.environment, "encoding": "utf-8"}

    def python(self, *arguments):
        command = [sys.executable, "-P", *map(str, arguments)]
        return subprocess.run(command, stdout=subprocess.PIPE, check=True, **self._options).stdout

    def run(self, *arguments):
        return self.python("-m", "surkhi", *arguments)

    def records(self, *arguments):
        return [json.loads(row) for row in self.run(*arguments, "--format", "jsonl").splitlines()]

    @contextmanager
    def running(self, *arguments):
        command = [sys.executable, "-P", "-m", "surkhi", *arguments]
        with subprocess.Popen(command, stdout=subprocess.PIPE, **self._options) as process:
            try:
                yield process
            finally:
                process.kill()

    def run_until(self, checkpoint, *arguments):
        """Run a command that trains, and kill it as soon as it has written its first checkpoint."""
        with self.running(*arguments) as process:
            while not (self.folder / checkpoint).exists():
                assert process.poll() is None, f"{arguments[0]} ended without a checkpoint"
                time.sleep(0.05)
        shutil.rmtree((self.folder / checkpoint).with_name("logs"))  # TensorBoard's files are named after the machine


def _keep_only_the_preset(run):
    (run / "checkpoint.npz").unlink()
    shutil.rmtree(run / "logs")


def _progress(run):
    with np.load(run / "checkpoint.npz") as stored:
        return json.loads(str(stored["arr_0"]))["progress"]


def write_index(release):
    folder = release.folder
    for name in ("frame.jpg", "bulletin.mp4"):
        shutil.copy(release.checkout / "examples" / name, folder)
    release.run("index", "frame.jpg", "--db", "news.db", "--channel", "stills")
    release.run("index", "bulletin.mp4", "--db", "news.db", "--channel", "geo", "--began", "2026-03-14T21:00:00+05:00")
    with closing(sqlite3.connect(folder / "news.db", isolation_level=None)) as index:
        index.execute("UPDATE sources SET source = replace(source, ?, ?)", [str(folder), RECORDINGS])
        index.execute("VACUUM")
        texts = [text for [text] in index.execute("SELECT text FROM captions")]
    found = json.loads(release.python(HERE / "hits.py", "news.db", *dict.fromkeys(texts)))
    assert len(found) == len(texts)
    for path in folder.glob("news.db-*"):  # SQLite's own, which searching leaves behind
        path.unlink()
    return found


def write_stories(release):
    """The index's catalogue of stories. Times are in seconds, so that they hold in any time zone."""
    stories = release.records("stories", "--db", "news.db")
    for path in release.folder.glob("news.db-*"):
        path.unlink()
    return [hits.with_unix_times(story, "first", "last") for story in stories]


def write_labels(release):
    """Harvest the example clip, and check every line on the page but for one, which is left waiting."""
    release.run("label", "bulletin.mp4", "--out", "labels", "--no-page")
    (release.folder / "bulletin.mp4").unlink()
    with release.running("label", "--out", "labels", "--no-browser") as process:
        address = process.stdout.readline().strip()
        with urllib.request.urlopen(f"{address}frames") as answer:
            frames = json.load(answer)
        waiting = next(number for number, frame in enumerate(frames) if frame.get("cropped"))
        for number, frame in enumerate(frames):
            edit = {"revision": 0, "lines": [line | {"checked": True} for line in frame["lines"]]}
            request = urllib.request.Request(f"{address}frames/{number}", json.dumps(edit).encode(), method="PUT")
            if number != waiting:
                urllib.request.urlopen(request).close()
    return release.run("prepare", "labels", "--out", "prepared", "--holdout", "0.3").splitlines()


def write_clip(release):
    release.run("synth", "clips", "--out", "clip", "--count", 1, "--size", "640x360", "--seconds", 9, "--fps", 5)
    [truth] = (release.folder / "clip").glob("*.json")
    scores = json.loads(release.run("evaluate", truth))
    assert scores["found"]
    return {"truth": f"clip/{truth.name}", "scores": scores}


def write_preset(release):
    """The smallest shipped recogniser, since one trained here in seconds would read nothing; and its exports.

    Its language model is left out, because that alone would double the archive.
    """
    config = json.loads((release.checkout / "zoo" / "trained" / "mdlstm-ar" / "config.json").read_text("utf-8"))
    settings = {key: json.dumps(value, ensure_ascii=False) for key, value in config.items()}
    (release.folder / "arabic.toml").write_text(_ARABIC_RECIPE.format(**settings), "utf-8")
    release.run("train", "arabic.toml", "--out", "arabic", *_BRIEFLY)
    _keep_only_the_preset(release.folder / "arabic")
    with Image.open(release.folder / "frame.jpg") as frame:
        frame.crop(_ARABIC_LINE).convert("L").save(release.folder / "arabic.png")
    release.run("export", "./arabic", "--format", "onnx", "--out", "onnx")
    release.run("export", "./arabic", "--no-reader", "--out", "savedmodel")
    [line] = release.records("read", "arabic.png", "--line", "--language", "ar", "--model", "./arabic")
    return line


def write_tuned_reader(release):
    """There are too few labels to train on, so the reader keeps the small recogniser that it starts from."""
    start = release.folder / "start"
    shutil.copytree(release.folder / "arabic", start / "arabic")
    (start / "reader.json").write_text(json.dumps({"format": 1, "presets": ["arabic"]}))
    release.run("finetune", "./start", "--data", "labels", "--out", "tuned", "--minutes", "0.002", *_BRIEFLY)
    shutil.rmtree(start)
    [line] = release.records("read", "arabic.png", "--line", "--language", "ar", "--model", "./tuned")
    return line


def write_ligatures(release):
    folder = release.folder
    font = min(Path(str(resources.files("fontpkg_noto_sans_arabic"))).rglob("*.ttf"))
    (folder / "ligatures.toml").write_text(_RECIPES["ligatures"], "utf-8")
    (folder / "ur.txt").write_text(f"{UNJOINED}\n" * 20, "utf-8")
    release.run("train", "ligatures.toml", "--out", "ligatures", "--fonts", font, "--text", "ur.txt", "--validation", 1)
    line = Image.new("L", (280, 80), 255)
    face = ImageFont.truetype(font, 56, layout_engine=ImageFont.Layout.BASIC)
    ImageDraw.Draw(line).text((140, 30), UNJOINED[::-1], 0, face, anchor="mm")
    line.save(folder / "ligatures.png")
    [read] = release.records("read", "ligatures.png", "--line", "--language", "ur", "--model", "./ligatures")
    return read


def write_runs(release):
    """Two finished runs of `train`, and one of `finetune` that is killed at its first checkpoint."""
    folder, shipped = release.folder, release.checkout / "zoo" / "trained"
    parents = {"recogniser": "urdunet-ur", "classifier": "script-vgg"}
    release.python(HERE / "networks.py", "thin", "thin", *(shipped / name for name in parents.values()))
    for name, parent in parents.items():
        (folder / f"{name}.toml").write_text(_RECIPES[name], "utf-8")
        release.run("train", f"{name}.toml", "--out", name, "--parent", f"thin/{parent}", *_BRIEFLY)
    shutil.rmtree(folder / "thin")
    release.python(HERE / "networks.py", "logits", "logits.npz", "./arabic", *(f"./{name}" for name in parents))
    tuning = ["finetune", "./classifier", "--data", "labels", "--out", "tuning", "--minutes", "0.2", *_BRIEFLY]
    release.run_until("tuning/checkpoint.npz", *tuning)
    for name in parents:
        shutil.rmtree(folder / name / "logs")
    return {name: _progress(folder / name) for name in (*parents, "tuning")}


def write_language(release):
    """A preset of a user's own language. It has a language model, whose table its int8 graph borrows."""
    folder, chance = release.folder, random.Random(0)
    texts = [" ".join(chance.sample(_SOMALI_WORDS, 3)) for _ in range(_FOOTAGE_LINES)]
    (folder / "so.toml").write_text(_SOMALI, "utf-8")
    (folder / "so.txt").write_text("\n".join(texts), "utf-8")
    (folder / "footage").mkdir()
    font = ImageFont.load_default(20)
    for number, text in enumerate(texts):
        line = Image.new("1", (round(font.getlength(text)) + 16, 32), 1)
        ImageDraw.Draw(line).text((8, 3), text, 0, font)
        line.save(folder / "footage" / f"{number}.png")
    release.python(HERE / "networks.py", "confident", "thin", release.checkout / "zoo" / "trained" / "urdunet-en")
    options = ["--parent", "thin/urdunet-en", "--text", "so.txt", "--minutes", "0.002", *_BRIEFLY]
    release.run("train", "so.toml", "--out", "somali", *options)
    shutil.rmtree(folder / "thin")
    (folder / "so.toml").unlink()
    _keep_only_the_preset(folder / "somali")
    return _read_footage(release, "onnx:float32")


def _read_footage(release, backend):
    """The text and confidence of each of the first few lines."""
    images = [f"footage/{number}.png" for number in range(8)]
    lines = release.records("read", *images, "--line", "--language", "so", "--model", "./somali", "--backend", backend)
    assert len(lines) == len(images)
    return {line["source"]: {key: line[key] for key in ("text", "confidence")} for line in lines}


def write_int8(release):
    """What the int8 graph of that preset reads."""
    read = _read_footage(release, "onnx")
    assert read != _read_footage(release, "onnx:float32"), "this release does not run int8 graphs on this CPU"
    return read


def write_adaptation(release):
    """A run of `adapt` that is killed at its first checkpoint."""
    arguments = ["adapt", "footage", "--line", "--model", "./somali", "--text", "so.txt", "--out", "adapting"]
    arguments += ["--minutes", "0.1", *_BRIEFLY]
    release.run_until("adapting/work/round-1/checkpoint.npz", *arguments)
    progress = _progress(release.folder / "adapting" / "work" / "round-1")
    return {"arguments": arguments, "lines": len(set((release.folder / "so.txt").read_text().splitlines()))} | progress


def write_keras(release):
    """A model as Keras saves it. Returns the preset whose logits it must give."""
    release.python(HERE / "networks.py", "keras", "classifier.keras", "./classifier")
    return "classifier"


def write_desk(release):
    """A desk that has alerted, recorded the alert's clip, and failed to deliver its notification."""
    folder = release.folder / "desk"
    folder.mkdir()
    (folder / "desk.toml").write_text(stored_desk.CONFIG, "utf-8")
    (folder / "weather.txt").write_text("winter", "utf-8")
    with (
        stored_desk.on_air(release.checkout / "examples" / "bulletin.mp4") as port,
        stored_desk.running(folder, port, release.environment) as (desk, hook),
    ):
        hook.refuses = lambda _: True
        [alert] = wait_for(lambda: json.loads(desk.get("alerts"))["alerts"])
        seconds = stored_desk.seconds_of(desk.get(f"alerts/{alert['id']}.mp4"))
        picture = desk.get(f"alerts/{alert['id']}.jpg")
    return {"alert": alert, "clip_seconds": seconds, "picture_crc": zlib.crc32(picture)}


STEPS = {
    "hits": write_index,
    "stories": write_stories,
    "prepared": write_labels,
    "clip": write_clip,
    "arabic": write_preset,
    "tuned_reader": write_tuned_reader,
    "ligatures": write_ligatures,
    "runs": write_runs,
    "language": write_language,
    "int8": write_int8,
    "adaptation": write_adaptation,
    "keras": write_keras,
    "desk": write_desk,
}


def pack(release, archive):
    """Write the archive, unless a file in it names a folder of this machine, or the machine."""
    private = [str(path) for path in (release.folder, release.checkout, HERE, sys.prefix, f"{Path.home()}/")]
    files = {path: path.read_bytes() for path in release.folder.rglob("*") if path.is_file()}
    for path, data in files.items():
        if socket.gethostname() in path.name or any(word.encode() in data for word in private):
            raise SystemExit(f"{path.relative_to(release.folder)}: names this machine or one of its folders")
    with tarfile.open(archive, "w:xz", preset=9) as packed:
        for path in sorted(files):
            member = tarfile.TarInfo(path.relative_to(release.folder).as_posix())
            member.size = len(files[path])
            with path.open("rb") as file:
                packed.addfile(member, file)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checkout", type=Path)
    checkout = parser.parse_args().checkout.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        release = Release(checkout, Path(scratch).resolve())
        imported, version = release.python("-c", "import surkhi as s; print(s.__path__[0], s.__version__)").rsplit(
            None, 1
        )
        if Path(imported) != checkout:
            parser.error(f"{checkout}: Python imports {imported} instead; the folder must be called surkhi")
        archive = HERE / f"{version}.tar.xz"
        if archive.exists():
            parser.error(f"{archive}: this release is kept already")
        expected = {name: step(release) for name, step in STEPS.items()}
        (release.folder / "expected.json").write_text(json.dumps(expected, ensure_ascii=False, indent=1), "utf-8")
        pack(release, archive)
        (HERE / f"{version}.json").write_text(release.python(HERE / "surface.py"), "utf-8")


if __name__ == "__main__":
    main()
