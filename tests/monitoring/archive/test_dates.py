"""Dates and channels from names and folders, and correcting those of stored files."""

import shutil
from datetime import datetime
from pathlib import Path

import pytest
import surkhi
from hypothesis import given
from hypothesis import strategies as st
from segments import piece
from surkhi.monitoring.archive import database, indexing
from surkhi.monitoring.archive.file_names import channel_of, date_in

TOP = Path("/recordings/samaa")


def unix(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("geo_2026-12-19_21-30.ts", "2026-12-19 21:30"),
        ("20261219213005.ts", "2026-12-19 21:30:05"),
        ("PXL_20261219_213005123.mp4", "2026-12-19 21:30:05"),
        ("2026_12_19_21_30_05.ts", "2026-12-19 21:30:05"),
        ("vlc-record-2026-12-19-21h30m05s-geo.ts", "2026-12-19 21:30:05"),
        ("ch1_2026-12-19_2130_001.ts", "2026-12-19 21:30"),
        ("2026-12-19 09.30 PM.mp4", "2026-12-19 21:30"),
        ("2026-12-19 9 30 PM.mp4", "2026-12-19 21:30"),
        ("[2026-12-19][21.30]_25fps.mp4", "2026-12-19 21:30"),
        ("2026-12-19_21-30_25fps.mp4", "2026-12-19 21:30"),
        ("2026-12-19_0930pm.mp4", "2026-12-19 21:30"),
        ("2026-12-19 930 p.m..mp4", "2026-12-19 21:30"),
        ("2026-12-19 12.05 AM.mp4", "2026-12-19 00:05"),
        ("2026-12-19 12.05 PM.mp4", "2026-12-19 12:05"),
        ("2026-12-19 09.30 PMLN rally.mp4", "2026-12-19 09:30"),
        ("WhatsApp Video 2026-12-19 at 9.30.15 PM (1).mp4", "2026-12-19 21:30:15"),
        ("Screen Recording 2026-12-19 at 9.30.15\u202fPM.mov", "2026-12-19 21:30:15"),
        ("Geo Headlines 9 PM - 19th December 2026.mp4", "2026-12-19 21:00"),
        ("Dec 19, 2026 bulletin 9:30pm.mp4", "2026-12-19 21:30"),
        ("19Dec2026_2130.ts", "2026-12-19 21:30"),
        ("20261219T163000Z.ts", "2026-12-19 16:30+00:00"),
        ("2026-12-19T16-30-00.250Z.ts", "2026-12-19 16:30+00:00"),
        ("2026-12-19 1630 UTC.ts", "2026-12-19 16:30+00:00"),
        ("2026-12-19_21-30+0500.ts", "2026-12-19 21:30+05:00"),
        ("2026-12-19T21:30:00+05:30.ts", "2026-12-19 21:30+05:30"),
        ("2026-12-19T11-30-00-0500.ts", "2026-12-19 11:30-05:00"),
        ("2026-12-19 9.30 PM GMT+5.ts", "2026-12-19 21:30+05:00"),
        ("2026-12-19_0900-1000.ts", "2026-12-19 09:00"),
        ("2026-12-19_0900_Zee.ts", "2026-12-19 09:00"),
        ("19-12-2026 21.30.ts", "2026-12-19 21:30"),
        ("19.12.2026_10.11.12.ts", "2026-12-19 10:11:12"),
        ("19_12_2026_10_11_12.ts", "2026-12-19 10:11:12"),
        ("19-12-2026-1011.ts", "2026-12-19 10:11"),
        ("20122026_2130.ts", "2026-12-20 21:30"),
        ("12-19-2026 9.30 PM.ts", "2026-12-19 21:30"),
        ("۲۰۲۶-۱۲-۱۹ ۲۱.۳۰.ts", "2026-12-19 21:30"),
        ("2026-12-19/0900.ts", "2026-12-19 09:00"),
        ("2026/12/19/0900.ts", "2026-12-19 09:00"),
        ("2026/12/19/09/30.ts", "2026-12-19 09:30"),
        ("2026/3/4/samaa_09-00-05.ts", "2026-03-04 09:00:05"),
        ("19-12-2026/9pm.ts", "2026-12-19 21:00"),
        ("2026-12/samaa_20261219_0900.ts", "2026-12-19 09:00"),
        ("2026/12/19/09/20261219_0930.ts", "2026-12-19 09:30"),
        ("2026-12-19/samaa/0900.ts", "2026-12-19 09:00"),
    ],
)
def test_the_usual_forms_are_read_without_doubt(name, expected):
    named = date_in(TOP / name)
    assert (named.began, named.doubt, channel_of(TOP / name, named)) == (unix(expected), "", "samaa")


@pytest.mark.parametrize(
    ("name", "expected", "doubt"),
    [
        ("03-04-2026 21.30.ts", "2026-04-03 21:30", "ambiguous"),
        ("2026-12-19_09-00-00-0500.ts", "2026-12-19 09:00", "ambiguous"),
        ("geo 2026-12-19.mp4", "2026-12-19", "no time"),
        ("VID-20261219-WA0012.mp4", "2026-12-19", "no time"),
        ("2026-12-19_1080p.mp4", "2026-12-19", "no time"),
        ("2026-12-19 1440p.mp4", "2026-12-19", "no time"),
        ("2026-12-19 1920x1080.mp4", "2026-12-19", "no time"),
        ("2026-12-19_001.ts", "2026-12-19", "no time"),
        ("2026-12-19/IMG_0930.mov", "2026-12-19", "no time"),
    ],
)
def test_what_is_assumed_is_said(name, expected, doubt):
    named = date_in(TOP / name)
    assert (named.began, doubt in named.doubt) == (unix(expected), True)


@pytest.mark.parametrize(
    "name", ["0900.ts", "2026-02-30_2100.ts", "10158394720193847.mp4", "19-12-26.ts", "backup 2026-01-01/a.mp4"]
)
def test_other_names_have_no_date(name):
    assert date_in(TOP / name) is None


@pytest.mark.parametrize(
    ("name", "form", "expected"),
    [
        ("03-04-2026 9.30 PM.ts", "%m-%d-%Y", "2026-03-04 21:30"),
        ("rec_2130_19.12.26.ts", "%H%M_%d.%m.%y", "2026-12-19 21:30"),
        ("261219/0930 pm.ts", "%y%m%d/%I%M %p", "2026-12-19 21:30"),
        ("seg_1797697800.ts", "%s", "2026-12-19 16:30+00:00"),
    ],
)
def test_a_format_decides(name, form, expected):
    named = date_in(TOP / name, form)
    assert (named.began, named.doubt, channel_of(TOP / name, named)) == (unix(expected), "", "samaa")


FORMS = [
    *("%Y-%m-%d_%H-%M-%S", "%Y%m%d%H%M%S", "%Y-%m-%d at %I.%M.%S %p", "%Y/%m/%d/%H%M%S", "%d %b %Y %H.%M.%S"),
    *("%d-%m-%Y-%H-%M-%S", "%d.%m.%Y_%H%M%S", "%d_%m_%Y_%H_%M_%S", "%d-%m-%Y/%H-%M-%S"),
]


@given(st.datetimes(datetime(1990, 1, 1), datetime(2099, 1, 1)), st.sampled_from(FORMS), st.booleans())
def test_any_moment_is_read_back(moment, form, is_stated):
    named = date_in(TOP / f"{moment.strftime(form)}.ts", form if is_stated else None)
    assert named.began == moment.replace(microsecond=0, fold=0).timestamp()


@given(st.lists(st.sampled_from([*"-_./ T+Z:۲9", "2026", "12", "19", "00", "pm", "dec", "2026-12-19"])))
def test_no_name_is_an_error(parts):
    path = TOP / f"a{''.join(parts)}a.ts"
    assert channel_of(path, date_in(path)) in path.parts


def hits(db):
    return sorted((hit.channel, hit.time and hit.time[:16]) for hit in surkhi.search("rain", db))


def stored(folder, db, *names):
    """Store a caption for each new file, on the channel "old" and without a date."""
    folder.mkdir(parents=True, exist_ok=True)
    entry = database.Entry.of(surkhi.Caption("", "Heavy rain", "en", 1.0, surkhi.Box(0, 0, 9, 9), 0, 1, "static"))
    for number, name in enumerate(names):
        (folder / name).write_bytes(piece(len(name) + 9 * number, 60, start=10 + 60 * number, size=(16, 16)))
        source = indexing.describe(folder / name, None, None)
        with database.opened(db, writing=True) as connection:
            old = database.Source(source.fingerprint, source.opening, source.source, "old", None)
            database.Index(connection).add(old, [entry])


def test_doubts_are_reported_once_and_the_advice_works(cli, tmp_path):
    (folder := tmp_path / "geo").mkdir()
    for name, text in (("03-04-2026 21.00", "Heavy rain"), ("03-05-2026 21.00", 50), ("clip", 99)):
        (folder / f"{name}.ts").write_bytes(piece(text, 1))
    index = ("index", folder, "--db", db := tmp_path / "a.db", "--language", "en")
    status, _, errors = cli(*index)
    ambiguous, missing = errors.splitlines()
    assert "21.00.ts (and 1 more): its date is ambiguous" in ambiguous and "--date-format" in ambiguous
    assert (status, "clip.ts: no date" in missing, hits(db)) == (0, True, [("geo", "2026-04-03T21:00")])
    assert cli(*index)[2] == ""
    output = cli(*index, "--date-format", "%m-%d-%Y")[1]
    assert (output.count("corrected"), "added 0" in output, hits(db)) == (2, True, [("geo", "2026-03-04T21:00")])


def test_options_correct_stored_files_in_search_and_stories(cli, tmp_path):
    stored(tmp_path / "geo", db := tmp_path / "a.db", "seg1.ts", "seg2.ts")
    status, output, _ = cli("index", tmp_path / "geo", "--db", db, "--channel", "new", "--began", "2026-12-19T09:00")
    assert (status, "from old, no date to new, 2026-12-19 09:01:00" in output) == (0, True)
    assert hits(db) == [("new", "2026-12-19T09:00"), ("new", "2026-12-19T09:01")]
    [story] = surkhi.stories(db=db, channel="new", since=datetime(2026, 12, 19))
    assert (story.count, story.channels, story.first[:16]) == (2, ("new",), "2026-12-19T09:00")
    copy = shutil.copy(tmp_path / "geo" / "seg1.ts", tmp_path)
    assert "--correct" in cli("index", copy, "--db", db, "--channel", "other")[2]
    assert {channel for channel, _ in hits(db)} == {"new"}


def test_correct_changes_only_what_is_asked_even_of_deleted_and_renamed_files(cli, tmp_path):
    folder, db = tmp_path / "samaa" / "2026-12-19", tmp_path / "a.db"
    stored(folder, db, "09.30 PM_1.ts", "09.30 PM_2.ts")
    for count in (2, 0):
        assert f"corrected {count} file" in cli("index", folder, "--db", db, "--correct", "date")[1]
        assert hits(db) == [("old", "2026-12-19T21:30"), ("old", "2026-12-19T21:31")]
    renamed = (folder / "09.30 PM_2.ts").rename(tmp_path / "samaa" / "2026-12-20_0800.ts")
    shutil.rmtree(folder)
    assert cli("index", renamed, "--db", db, "--correct", "date")[0] == 0
    assert cli("index", folder, renamed, "--db", db, "--correct", "channel")[0] == 0
    assert hits(db) == [("samaa", "2026-12-19T21:30"), ("samaa", "2026-12-20T08:00")]
    assert str(renamed) in {hit.source for hit in surkhi.search("rain", db)}
    status, _, errors = cli("index", tmp_path / "none", "--db", db, "--correct", "date")
    assert (status, "holds none" in errors) == (1, True)


@pytest.mark.parametrize("form", ["dd-mm-yyyy", "%H%M", "%Y-%m-%d %Q", "%Y%m%d%d", "%Y%m%d %I%M"])
def test_a_format_that_cannot_give_a_date_is_refused(cli, capfd, tmp_path, form):
    with pytest.raises(SystemExit):
        cli("index", tmp_path, "--db", tmp_path / "a.db", "--date-format", form)
    assert "argument --date-format: " in capfd.readouterr().err
