"""What the user is told about labels that are incomplete or skipped."""

import pytest
from surkhi import SurkhiError
from surkhi.training.datasets import discovery

BOX = [20, 10, 100, 30]
CORNERS = "<xmin>21</xmin><ymin>11</ymin><xmax>120</xmax><ymax>40</ymax>"
WITHOUT_TEXT = {
    "yolo": ("a.txt", "0 0.35 0.25 0.5 0.3"),
    "icdar": ("gt_a.txt", "20,10,120,40"),
    "coco": ("a.json", {"images": [{"id": 1, "file_name": "a.png"}], "annotations": [{"image_id": 1, "bbox": BOX}]}),
    "voc": ("a.xml", f"<annotation><object><bndbox>{CORNERS}</bndbox></object></annotation>"),
    "surkhi": ("a.json", [{"image": "a.png", "lines": [{"box": BOX}]}]),
}


@pytest.mark.parametrize("form", WITHOUT_TEXT)
def test_boxes_without_text_are_noted_in_any_format(write, tmp_path, form):
    write("a.png")
    path = write(*WITHOUT_TEXT[form])
    [note] = discovery.read(tmp_path).notes
    assert "boxes but no text" in note
    assert str(path) in note


def test_lines_that_have_no_text_on_purpose_are_not_noted(write):
    write("a.png")
    lines = [{"box": BOX, **own} for own in ({"text": "Rain"}, {"repeat": True}, {"ignore": True}, {"cut": True})]
    assert discovery.read(write("a.json", [{"image": "a.png", "lines": lines}])).notes == []


@pytest.mark.tensorflow
def test_prepare_shows_the_note_and_succeeds(cli, write, tmp_path):
    write("in/a.png")
    write("in/a.txt", WITHOUT_TEXT["yolo"][1])
    status, _, errors = cli("prepare", tmp_path / "in", "--out", tmp_path / "out")
    assert (status, "boxes but no text" in errors) == (0, True)


def test_an_unchecked_line_image_is_noted(write):
    records = [
        {"image": write(name).name, "cropped": True, "lines": [{"box": BOX, "text": "Rain", "checked": checked}]}
        for name, checked in (("a.png", True), ("b.png", False))
    ]
    [note] = discovery.read(write("a.json", records)).notes
    assert note.endswith("are skipped (b.png)")


def test_every_file_without_labels_is_named(write, tmp_path):
    write("a.png")
    write("one.txt", "nothing")
    write("two.json", {"other": 1})
    with pytest.raises(SurkhiError, match=r"no file holds labels.*one\.txt, two\.json"):
        discovery.read(tmp_path)
    write("a.gt.txt", "Rain")
    [note] = discovery.read(tmp_path).notes
    assert "one.txt, two.json" in note
