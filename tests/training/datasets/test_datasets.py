"""Every label format, as it is published and as people save it."""

import json
import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from surkhi import Box, SurkhiError
from surkhi.training.datasets import annotations, discovery, splits
from surkhi.training.datasets.annotations import Label
from surkhi.training.datasets.items import Dataset, Item
from surkhi.training.datasets.markup import mirza_xml

URDU = ["کراچی میں بارش ہو گئی", "گندم کی قیمت 25 روپے ہے", "نئے ڈیم پر کام شروع"]
CLEAN = "".join(f"lines/{number}.png\t{text}\n" for number, text in enumerate(URDU))
BOX = Box(20, 10, 100, 30)


def open_prepared(folder):
    from surkhi.training.datasets.shards import Prepared

    return Prepared(folder)


def picture(path, size=(200, 50)):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(np.random.default_rng(list(str(path).encode())).integers(0, 255, size[::-1], np.uint8)).save(path)
    return path


@pytest.fixture
def folder(tmp_path):
    for number in range(3):
        picture(tmp_path / "data" / "lines" / f"{number}.png")
    return tmp_path / "data"


def presentation_forms(text):
    forms = {
        unicodedata.normalize("NFKC", chr(point)): chr(point)
        for point in [*range(0xFB50, 0xFBFF), *range(0xFE80, 0xFEF5)]
    }
    return "".join(forms.get(character, character) for character in text)


SAVED = {
    "clean": CLEAN.encode(),
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows-1256": CLEAN.replace("ی", "ي").encode("cp1256"),
    "semicolons": CLEAN.replace("\t", ";").encode(),
    "spaces": CLEAN.replace("\t", " ").encode(),
    "quoted commas": CLEAN.replace("\t", ',"').replace("\n", '",,\n').encode(),
    "title, header and blanks": ("My labels\n\nfile\ttext\n" + CLEAN.replace("\n", "\n\t\n")).encode(),
    "more columns": ("no,Label,note,Image\n" + "".join(f"{n},{t},fine,{n}.png\n" for n, t in enumerate(URDU))).encode(),
    "another machine's paths": CLEAN.replace("lines/", "C:\\Users\\me\\lines\\").replace("png", "PNG").encode(),
    "no endings": CLEAN.replace(".png", "").encode(),
    "presentation forms": presentation_forms(CLEAN).encode(),
    "arabic keyboard": CLEAN.replace("ی", "ي").replace("ک", "ك").encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_an_index_reads_the_same_however_it_is_saved(folder, way):
    (folder / "gt.txt").write_bytes(SAVED[way])
    dataset = discovery.read(folder)
    assert [(item.image.name, item.text, item.language) for item in dataset.items] == [
        (f"{number}.png", text, "ur") for number, text in enumerate(URDU)
    ]
    assert dataset.problems == []


@pytest.mark.parametrize(
    ("row", "text"),
    [
        ('0.png\t"Yes"', '"Yes"'),
        ('"0.png"\t"Yes"', "Yes"),
        ('0.png\t"Say ""yes"""', 'Say "yes"'),
        ('0.png,"a, b"', "a, b"),
    ],
)
def test_quotes_are_the_texts_unless_a_spreadsheet_added_them(folder, row, text):
    (folder / "labels.tsv").write_text(row)
    assert discovery.read(folder).items[0].text == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"0.png,first words,other words\n1.png,more words,last words", "column 2 or 3"),
        ("0.png\tفي المدينة الكبيرة".encode("iso8859_6"), "line 1 is neither UTF-8 nor"),
        ("0.png\tکراچی".encode()[:-1] + b"\xff", "line 1 is neither UTF-8 nor"),
        (URDU[0].join(["0.png\t", ""]).encode("cp1256", "replace"), "lost letters"),
        (b"nothing to see", "no file holds labels"),
        (b'{"image": "0.png", "lines": [], "format": 3}', "format 3"),
        (b'<!DOCTYPE a [<!ENTITY b "cc"><!ENTITY c "&b;&b;">]><Image><ArabicTranscription>&c;', "entities"),
    ],
)
def test_what_is_ambiguous_or_unsafe_is_refused_with_its_cause(folder, content, cause):
    (folder / "labels.txt").write_bytes(content)
    with pytest.raises(SurkhiError, match=cause):
        discovery.read(folder)


def test_another_code_page_can_be_named(folder):
    (folder / "labels.tsv").write_bytes("0.png\tفي المدينة".encode("iso8859_6"))
    assert discovery.read(folder, encoding="iso-8859-6").items[0].text == "في المدينة"


def test_pairs_beside_their_images_and_in_a_folder_of_their_own(folder):
    (folder / "truth").mkdir()
    picture(folder / "a.bin.png")
    (folder / "a.gt.txt").write_text(URDU[0] + "\n", "utf-8")
    (folder / "truth" / "1.gt.txt").write_text(URDU[1], "utf-16")
    assert [(item.image.name, item.text) for item in discovery.read(folder).items] == [
        ("a.bin.png", URDU[0]),
        ("1.png", URDU[1]),
    ]


def test_activ_r_stores_its_digits_reversed(tmp_path):
    picture(tmp_path / "France24_vd01_frame_7-1.png")
    xml = '<?xml version="1.0" encoding="windows-1256"?>'
    xml += '<Image id="x"><ArabicTranscription>إصابة 01 في 4102</ArabicTranscription></Image>'
    (tmp_path / "France24_vd01_frame_7-1.xml").write_bytes(xml.encode("cp1256"))
    [item] = discovery.read(tmp_path).items
    assert (item.text, item.language, item.video) == ("إصابة 10 في 2014", "ar", "France24_vd01")


NAME = "Geo_vd01_frame_7"
COCO = {
    "images": [{"id": 4, "file_name": f"{NAME}.png"}],
    "annotations": [{"image_id": 4, "bbox": [20.2, 10, 100, 30]}],
}
FRAMES = {
    "ours": ("labels.jsonl", json.dumps({"image": f"{NAME}.png", "lines": [{"box": BOX, "text": URDU[0]}]}), URDU[0]),
    "mirza": (f"{NAME}.xml", mirza_xml([Label(BOX, URDU[0], "ur")], "v", "Geo", NAME).decode(), URDU[0]),
    "activ-d": (
        "all.xml",
        '<Protocol4><frame source="vd01" id="7"><rectangle x="20" y="10" width="100" height="30"/></frame></Protocol4>',
        "",
    ),
    "icdar 2013": (f"gt_{NAME}.txt", '20, 10, 120, 40, "Rain, 5"', "Rain, 5"),
    "icdar 2015": (f"gt_{NAME}.txt", "\ufeff20,10,120,10,120,40,20,40,Rain, 5", "Rain, 5"),
    "yolo": (f"labels/{NAME}.txt", "0 0.35 0.5 0.5 0.6\n", ""),
    "coco": ("instances.json", json.dumps(COCO), ""),
    "voc": (
        f"{NAME}.xml",
        "<annotation><object><bndbox><xmin>21</xmin><ymin>11</ymin><xmax>120</xmax><ymax>40</ymax></bndbox></object></annotation>",
        "",
    ),
}


@pytest.mark.parametrize("form", FRAMES)
def test_every_format_of_boxes(tmp_path, form):
    name, content, text = FRAMES[form]
    image = picture(tmp_path / "images" / f"{NAME}.png")
    (tmp_path / "labels").mkdir()
    (tmp_path / name).write_text(content, "utf-8")
    [item] = discovery.read(tmp_path).items
    assert (item.image, [(label.box, label.text) for label in item.labels]) == (image, [(BOX, text)])


@pytest.mark.tensorflow
def test_prepare_reports_each_problem_by_its_row_and_keeps_the_rest(cli, folder, tmp_path):
    (folder / "bad.png").write_bytes(b"no image")
    (folder / "labels.tsv").write_text(
        CLEAN + "gone.png\tخبر\nbad.png\tخبر\nlines/0.png\tاور\nlines/1.png\t\n", "utf-8"
    )
    status, output, errors = cli("prepare", folder, "--out", tmp_path / "out")
    assert (status, output) == (1, "lines-ur: 2 to train on, 1 held out\n")
    for line, cause in ((4, "there is no image"), (5, "not a PNG"), (6, "has other labels"), (7, "empty")):
        assert any(f"labels.tsv, line {line}: " in row and cause in row for row in errors.splitlines())
    prepared = open_prepared(tmp_path / "out")
    records = [record for split in ("train", "held-out") for record in prepared.records(["lines-ur"], split)]
    assert sorted((record.text, record.pixels().shape) for record in records) == sorted((t, (50, 200, 3)) for t in URDU)
    assert "not empty" in cli("prepare", folder, "--out", tmp_path / "out")[2]
    [shard] = (tmp_path / "out").glob("*.train.*")
    shard.write_bytes(shard.read_bytes()[:-9])
    with pytest.raises(SurkhiError, match="damaged"):
        list(prepared.records(["lines-ur"], "train"))


@pytest.mark.tensorflow
def test_no_recording_and_no_text_is_on_both_sides(cli, tmp_path):
    rows = [
        f"{picture(tmp_path / 'in' / f'{n}.png').name},video{n // 6},{'Live' if n % 3 else f'News {n}'}"
        for n in range(30)
    ]
    (tmp_path / "in" / "index.csv").write_text("\n".join(["image,video,text", *rows]))
    assert cli("prepare", tmp_path / "in", "--out", tmp_path / "out", "--holdout", "0.2")[0] == 0
    sides = [list(open_prepared(tmp_path / "out").records(["lines-en"], split)) for split in ("train", "held-out")]
    assert list(map(len, sides)) == [24, 2]
    for key in (lambda record: record.text, lambda record: int(record.source[:-4]) // 6):
        assert not set(map(key, sides[0])) & set(map(key, sides[1]))


@given(
    st.lists(
        st.tuples(st.sampled_from("abcdefgh"), st.sampled_from(["", "one", "two", "three"])), min_size=1, max_size=40
    ),
    st.integers(0, 9),
)
def test_a_split_always_leaves_something_to_train_on(root, rows, seed):
    items = [Item(root / "a.png", "", text, video=video) for text, video in rows]
    assert len(splits.held_out(Dataset(root, items=items), 0.3, seed)) < len(items)


def test_a_datasets_own_test_part_is_held_out(folder):
    for name, rows in (("train.txt", slice(0, 1)), ("test.txt", slice(1, 3))):
        (folder / name).write_text("\n".join(CLEAN.splitlines()[rows]), "utf-8")
    dataset = discovery.read(folder)
    assert {dataset.items[index].text for index in splits.held_out(dataset, 0.1, 0)} == set(URDU[1:])


@pytest.mark.tensorflow
def test_spaces_after_ligatures_become_spaces_between_words(cli, folder, tmp_path):
    (folder / "labels.tsv").write_text("0.png\tپا کستا ن میں با ر ش کا ا مکا ن ہے", "utf-8")
    assert cli("prepare", folder, "--out", tmp_path / "out", "--restore-spaces")[0] == 0
    assert [r.text for r in open_prepared(tmp_path / "out").records(["lines-ur"], "train")] == [
        "پاکستان میں بارش کا امکان ہے"
    ]


def test_a_clips_truth_is_checked(tmp_path):
    (tmp_path / "a.json").write_text('[{"kind": "crawl"}]')
    with pytest.raises(SurkhiError, match="lacks 'start'"):
        annotations.read_clip(tmp_path / "a.json")


@pytest.mark.parametrize(("crowd", "ignored"), [("0", False), ("false", False), (0, False), ("1", True), (1, True)])
def test_flags_that_were_saved_as_text(folder, crowd, ignored):
    thing = {"image_id": "1", "bbox": list(map(str, BOX)), "iscrowd": crowd}
    (folder / "a.json").write_text(json.dumps({"images": [{"id": 1, "file_name": "0.png"}], "annotations": [thing]}))
    (folder / "b.jsonl").write_text(json.dumps({"image": "1.png", "lines": [{"box": BOX, "ignore": crowd}]}))
    assert [item.labels for item in discovery.read(folder).items] == [(Label(BOX, ignore=ignored),)] * 2


def test_paddleocr(folder):
    points = [[20, 10], [120, 11], [120, 40], [21, 40]]
    shapes = [{"transcription": text, "points": points, "difficult": False} for text in (URDU[0], "###")]
    (folder / "Label.txt").write_text(f"lines/0.png\t{json.dumps(shapes)}\nlines/1.png\t[]\nlines/2.png\t[{{\n")
    (folder / "fileState.txt").write_text("C:\\lines\\0.png\t1\n")
    dataset = discovery.read(folder)
    assert [item.labels for item in dataset.items] == [(Label(BOX, URDU[0], "ur"), Label(BOX, ignore=True)), ()]
    assert ["Label.txt, line 3" in problem for problem in dataset.problems] == [True]


def test_unknown_json_is_not_a_lines_text(folder):
    (folder / "a.txt").write_text('lines/0.png\t[{"words": "rain"}]\n')
    with pytest.raises(SurkhiError, match="line 1: holds JSON"):
        discovery.read(folder)


@pytest.mark.parametrize("name", ["labels.json", "labels.jsonl"])
@pytest.mark.parametrize("as_array", [True, False])
def test_json_records_in_rows_or_in_an_array(folder, name, as_array):
    records = [
        {"image": "0.png", "lines": [{"box": BOX, "text": URDU[0]}]},
        {"file_name": "lines/1.png", "text": URDU[1]},
        {"image": "2.png"},
    ]
    (folder / name).write_text(json.dumps(records, indent=1) if as_array else "\n".join(map(json.dumps, records)))
    dataset = discovery.read(folder)
    assert [(item.text, item.labels) for item in dataset.items] == [("", (Label(BOX, URDU[0], "ur"),)), (URDU[1], None)]
    assert [" 3: expected" in problem for problem in dataset.problems] == [True]


def test_two_indexes_agree_even_if_the_language_of_one_is_guessed_wrongly(folder):
    sindhi, arabic = "جھنگ ۾ مينهن", ["أمطار غزيرة في المدينة", "افتتاح معرض الكتاب في القاهرة"]
    record = {
        "format": 1,
        "image": "lines/0.png",
        "cropped": True,
        "lines": [{"box": list(BOX), "text": sindhi, "language": "sd"}],
    }
    (folder / "labels.jsonl").write_text(json.dumps(record), "utf-8")
    rows = "".join(f"lines/{number}.png\t{text}\n" for number, text in enumerate([sindhi, *arabic]))
    (folder / "labels.tsv").write_text(rows, "utf-8")
    dataset = discovery.read(folder)
    assert dataset.problems == []
    assert [item.text for item in dataset.items] == [sindhi, *arabic]
