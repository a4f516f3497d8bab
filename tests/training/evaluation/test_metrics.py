from surkhi import Box, Caption, Line
from surkhi.training.datasets.annotations import Label, Timed
from surkhi.training.evaluation import metrics
from surkhi.training.evaluation.scoring import score_clips, score_frames


def test_recognition_rates():
    scores = metrics.recognition([("ab cd", "ab cd"), ("efgh", "ef gh"), ("ij kx", "ij kl")])
    assert scores == {"lines": 3, "crr": 86.7, "crr_ws": 91.7, "wrr": 50.0, "wrr_ws": 83.3, "lrr": 33.3, "lrr_ws": 66.7}


def test_marks_and_digit_sets_do_not_count_but_look_alike_letters_do():
    assert metrics.recognition([("اعلیٰ ۲۴", "اعلی 24")])["crr"] == 100
    assert metrics.recognition([("علي", "علی")])["crr"] == 66.7


def test_frames_match_one_to_one_and_pass_over_ignored_areas():
    box, other, logo = Box(0, 0, 100, 20), Box(0, 50, 100, 20), Box(200, 0, 50, 50)
    truth = [Label(box, "abcd", "en"), Label(other, "efgh", "en"), Label(logo, ignore=True)]
    lines = [Line("", "abcd", "ur", 1, box), Line("", "x", "en", 1, Box(0, 90, 9, 9)), Line("", "y", "en", 1, logo)]
    scores = score_frames([(lines, truth)])
    assert [scores[key] for key in ("precision", "recall", "f", "language")] == [50, 50, 50, 0]
    assert (scores["confusion"]["en"]["ur"], scores["en"]["crr"]) == (1, 50)


def test_clips_count_duplicates_as_extra():
    read = [Caption("", "abcd", "en", 1, Box(0, 0, 1, 1), start, end, "static") for start, end in ((1.1, 2), (2, 3))]
    scores = score_clips([(read, [Timed("static", 1, 3, "abcd"), Timed("static", 5, 6, "efgh")])])
    assert (scores["items"], scores["found"], scores["extra"], scores["static"]["worst_time_error_s"]) == (2, 1, 1, 1)


def test_clips_report_pieces_blocks_and_furniture():
    def read(text, start, end, block, role="caption"):
        return Caption("", text, "en", 1, Box(0, 0, 1, 1), start, end, "static", block=block, role=role)

    truth = [Timed("static", 1, 3, text, block) for text, block in (("abcd", 0), ("efgh", 0), ("ijkl", 1), ("mnop", 2))]
    truth.append(Timed("static", 0, 9, "LOGO", 3, "furniture"))
    records = [read("abcd", 1, 2, 0), read("abcd", 2, 3, 1), read("efgh", 1, 3, 2), read("ijkl", 1, 3, 3)]
    scores = score_clips([([*records, read("mnop", 1, 3, 4, "furniture"), read("LOGO", 0, 9, 5, "furniture")], truth)])
    assert [scores[key] for key in ("items", "found", "once", "extra", "joined", "apart")] == [4, 3, 2, 1, 0, 100]
    assert (scores["timely"], scores["furniture"]) == (83.3, {"items": 1, "given": 2})
