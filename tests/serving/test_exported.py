"""Reading with exports that differ from today's presets. Tiny SavedModels with fixed answers stand in for them."""

import shutil
from contextlib import ExitStack

import numpy as np
import pytest
import surkhi
from surkhi.serving.server.embedded import Server

#: As the first release's detector answers, without `drops`. The box is too low to pass for large lettering.
DETECTOR = {"boxes": [[2, 2, 60, 12]], "scores": [0.9], "counts": 1}
PICTURE = np.zeros((60, 240, 3), np.uint8)


@pytest.fixture
def write_classifier(write_model):
    def write(folder, probabilities):
        write_model(folder, {"labels": list(probabilities), "probabilities": list(probabilities.values())})

    return write


@pytest.fixture(scope="module")
def recognisers(write_model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recognisers")
    for language in ("ur", "ar", "en", "fa"):
        write_model(folder / f"urdunet-{language}" / "1", {"texts": f"in {language}", "confidences": 0.9})
    return folder


@pytest.fixture
def models(recognisers, tmp_path):
    """A repository with neither a detector nor a classifier."""
    return shutil.copytree(recognisers, tmp_path / "models")


@pytest.fixture(params=["savedmodel", "grpc"])
def open_backend(request, models):
    """Gives the name of a backend over `models`, once the test has filled that."""
    with ExitStack() as stack:

        def name():
            if request.param == "savedmodel":
                return f"savedmodel:{models}"
            server = stack.enter_context(Server(models, "127.0.0.1", (0, 0)))
            server.refresh()
            return f"grpc://{server.addresses[0]}"

        yield name


@pytest.mark.parametrize(
    ("probabilities", "languages", "expected"),
    [
        ({"ur": 0.0, "ar": 1.0, "en": 0.0, "not-text": 0.0}, ["ur", "ar", "en"], ["in ar"]),
        ({"not-text": 0.0, "en": 1.0, "ar": 0.0, "ur": 0.0}, ["ur", "ar", "en"], ["in en"]),
        ({"not-text": 1.0, "en": 0.0, "ar": 0.0, "ur": 0.0}, ["ur", "ar", "en"], []),
        # A language that the classifier does not know may be any line of its script.
        ({"ur": 0.0, "ar": 0.7, "en": 0.3, "not-text": 0.0}, ["fa", "en"], ["in fa"]),
    ],
)
def test_the_labels_are_those_of_the_served_classifier(
    models, write_model, write_classifier, open_backend, probabilities, languages, expected
):
    write_model(models / "east" / "1", DETECTOR)
    write_classifier(models / "script-vgg" / "1", probabilities)
    lines = surkhi.Reader(languages=languages, backend=open_backend()).read(PICTURE)
    assert [line.text for line in lines] == expected


def test_a_reader_follows_a_server_to_a_classifier_with_other_labels(models, write_classifier):
    write_classifier(models / "script-vgg" / "1", {"ur": 1.0, "ar": 0.0, "en": 0.0, "not-text": 0.0})
    with Server(models, "127.0.0.1", (0, 0)) as server:
        server.refresh()
        reader = surkhi.Reader(backend=f"grpc://{server.addresses[0]}")
        assert [line.text for line in reader.read(PICTURE, line=True)] == ["in ur"]
        write_classifier(models / "script-vgg" / "2", {"en": 1.0, "fa": 0.0, "ur": 0.0, "ar": 0.0, "not-text": 0.0})
        server.refresh()
        assert [line.text for line in reader.read(PICTURE, line=True)] == ["in en"]


def test_lines_in_one_language_need_only_its_recogniser(cli, open_backend, frame):
    status, output, errors = cli("read", frame, "--line", "--language", "ur", "--backend", open_backend())
    assert (status, errors) == (0, "") and "in ur" in output


def test_lines_in_several_languages_need_no_detector(cli, models, write_classifier, open_backend, frame):
    write_classifier(models / "script-vgg" / "1", {"ur": 0.0, "ar": 1.0, "en": 0.0})
    status, output, errors = cli("read", frame, "--line", "--backend", open_backend())
    assert (status, errors) == (0, "") and "in ar" in output


@pytest.mark.parametrize(
    ("options", "missing"),
    [(["--language", "ur"], "east"), (["--line"], "script-vgg"), (["--line", "--language", "ps"], "urdunet-ps")],
)
def test_a_missing_model_that_is_needed_is_one_error(cli, open_backend, frame, options, missing):
    status, output, errors = cli("read", frame, frame, *options, "--backend", open_backend())
    assert (status, output, errors.count("\n")) == (1, "", 1)
    assert missing in errors


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_damaged_model_that_is_needed_is_one_error(cli, models, frame, jobs):
    (models / "east" / "1").mkdir(parents=True)
    status, _, errors = cli("read", frame, frame, "--jobs", jobs, "--backend", f"savedmodel:{models}")
    assert (status, errors.count("\n")) == (1, 1)
    assert "not a usable SavedModel" in errors
