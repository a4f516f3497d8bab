"""Folding airings into stories, and what indexes of the first format give."""

import csv
import json
import random
import sqlite3
from collections import Counter
from contextlib import closing
from datetime import datetime, timedelta
from itertools import pairwise

import pytest
import surkhi
from hypothesis import given, settings
from hypothesis import strategies as st
from surkhi.monitoring.archive import database

NINE = datetime(2026, 3, 14, 21)
SURE, DOUBTFUL = 0.998, 0.96


def air(path, channel, texts, began=NINE, language="en", name=None, again=False):
    """One recording, with a caption of four seconds every ten. A text may come with its confidence."""
    pairs = [(text, SURE) if isinstance(text, str) else text for text in texts]
    captions = [
        surkhi.Caption("", text, language, confidence, surkhi.Box(0, 0, 9, 9), 10.0 * n, 10.0 * n + 4, "crawl", block=n)
        for n, (text, confidence) in enumerate(pairs)
    ]
    name = name or f"{channel} {began}"
    with database.opened(path, writing=True) as connection:
        source = database.Source(name, name, name, channel, began and began.timestamp())
        database.Index(connection).add(source, map(database.Entry.of, captions), again)
    return path


def counts(path, query=None, **options):
    return {story.text: story.count for story in surkhi.stories(query, path, **options)}


@pytest.mark.parametrize(
    ("text", "misreading"),
    [
        ("Parliament meets on the budget", "Parliamant meets on the budget"),
        ("Parliament meets on the budget", "Par1iament meets on the budget"),
        ("Parliament meets on the budget", "PARLIAMENT meets onthe budget."),
        ("Parliament meets on the budget", "Parliament mets on the budgex"),
        ("Storm closes the northern roads", "Storm closes the northem roads"),
        ("Rain reaches the coast", "Raln reaches the coast"),
        ("1,250 wait at the border", "1250 wait at the bordr"),
        ("وزیراعظم کا اسلام آباد میں خطاب", "وزیر اعظم کا اسلام آباد میں خطات"),
        ("کراچی میں بارش سے 5 افراد ہلاک", "کراچی میں بارس سے ۵ افرد ہلاک"),
        ("Gate 7 385 people wait to board", "Gate 7385 people wait to board"),
        ("وارڈ 7 385 مریضوں سے بھر گیا", "وارڈ 3857 مریضوں سے بھر گیا"),
        ("ارتفاع أسعار النفط في الأسواق", "ارتفاع أسعار النقط فى الأسواق"),
    ],
)
def test_a_misread_letter_does_not_part_a_story(tmp_path, text, misreading):
    assert counts(air(tmp_path / "a.db", "geo", [misreading, text, text, text])) == {text: 4}


@pytest.mark.parametrize("airings", [(1, 1), (3, 3), (9, 1)])
@pytest.mark.parametrize(
    ("sentence", "first", "second"),
    [
        ("{} dead in a fire at the old market", "5", "7"),
        ("{} dead in a fire at the old market", "15", "1.5"),
        ("The match ends {} after extra time", "1-15", "11-5"),
        ("{} dead in a fire at the old market", "Five", "Nine"),
        ("The city wakes to {} degrees today", "5", "-5"),
        ("The bank lends {} million for dams", "$5", "£5"),
        ("The bank lends 5 {} for new dams", "million", "billion"),
        ("Pakistan drawn in Group {} of the cup", "A", "B"),
        ("{} signs the treaty after long talks", "Iran", "Iraq"),
        ("{} SIGNS THE TREATY AFTER LONG TALKS", "IRAN", "IRAQ"),
        ("Treaty signed by {} after long talks", "US", "UK"),
        ("Treaty signed by {} after long talks", "Austria", "Australia"),
        ("{} خان کی ضمانت عدالت نے منظور کر لی", "عمران", "عرفان"),
        ("{} خان کی ضمانت عدالت نے منظور کر لی", "جمال", "کمال"),
        ("حادثے میں {} افراد زخمی ہو گئے", "بیس", "تیس"),
        ("مقتل {} أشخاص في انفجار بالعاصمة", "٥", "٧"),
    ],
)
def test_a_changed_number_or_name_parts_a_story(tmp_path, sentence, first, second, airings):
    expected = dict(zip((sentence.format(first), sentence.format(second)), airings, strict=True))
    assert counts(air(tmp_path / "a.db", "geo", Counter(expected).elements())) == expected


@pytest.mark.parametrize(
    ("sentence", "verb"),
    [
        ("لایحه بودجه در مجلس تصویب {}", "شد"),
        ("نمایندگان لایحه بودجه را {}", "پذیرفتند"),
        ("اپوزیشن ارکان مذاکرات پر راضی {}", "ہیں"),
    ],
)
def test_a_negation_parts_a_story_unless_it_is_rare_and_doubtful(tmp_path, sentence, verb):
    stated, denied = sentence.format(verb), sentence.format(f"ن{verb}")
    assert counts(air(tmp_path / "sure.db", "geo", [stated] * 4 + [denied])) == {stated: 4, denied: 1}
    assert counts(air(tmp_path / "doubtful.db", "geo", [stated] * 4 + [(denied, DOUBTFUL)])) == {stated: 5}


def test_one_letter_is_weighed_by_how_surely_how_often_and_where_it_was_read(tmp_path):
    akram, ikram = "وزیر خزانہ اکرم نے استعفی دے دیا", "وزیر خزانہ اکرام نے استعفی دے دیا"
    assert counts(air(tmp_path / "steady.db", "geo", [ikram] * 4 + [akram] * 3)) == {ikram: 4, akram: 3}
    assert counts(air(tmp_path / "rare.db", "geo", [ikram] * 4 + [akram])) == {ikram: 5}
    assert counts(air(tmp_path / "doubtful.db", "geo", [ikram] * 3 + [(akram, DOUBTFUL)] * 4)) == {ikram: 7}
    air(tmp_path / "fonts.db", "geo", [ikram] * 4)
    assert counts(air(tmp_path / "fonts.db", "ary", [akram] * 3)) == {ikram: 7}


@pytest.mark.parametrize(
    ("sentence", "first", "second", "stories"),
    [
        ("افتتاح {} جديد عن تاريخ المدينة القديمة في مهرجان القاهرة الدولي", "فيلم", "فيل", 1),
        ("مجلس لایحه بودجه سال آینده را پس از بحث طولانی سرانجام تصویب {}", "نکرد", "کرد", 2),
        ("The government says that it will {} raise the price of fuel this year", "not", "now", 2),
        ("Police say that {} was seen near the old market on the night of the fire", "Karim", "Kari", 2),
    ],
)
def test_a_long_text_may_lose_a_letter_again_and_again(tmp_path, sentence, first, second, stories):
    texts = [sentence.format(first)] * 4 + [sentence.format(second)] * 3
    assert len(counts(air(tmp_path / "a.db", "geo", texts))) == stories


def test_a_misreading_does_not_join_two_stories(tmp_path):
    iran, iraq, neither = (f"{name} signs the treaty" for name in ("Iran", "Iraq", "Irax"))
    found = counts(air(tmp_path / "a.db", "geo", [(neither, DOUBTFUL), *[iran] * 4, *[iraq] * 2]))
    assert found == {iran: 5, iraq: 2}


def test_the_best_reading_is_the_one_that_the_others_agree_with(tmp_path):
    texts = ["Parliamant meets on the budget", "Parliament meets on the budget", "Parliament meets on the budgef"]
    assert counts(air(tmp_path / "a.db", "geo", texts)) == {texts[1]: 3}


HEADLINES = [
    f"{number} {event} in {city}"
    for number in (5, 7, 57)
    for event in ("injured in a train crash", "schools close for winter")
    for city in ("Lahore", "Karachi")
]


@settings(max_examples=15)
@given(st.integers())
def test_counts_are_exact_in_any_order_of_files(tmp_path_factory, seed):
    chance, path = random.Random(seed), tmp_path_factory.mktemp("order") / "a.db"
    truth = {text: chance.randint(3, 8) for text in chance.sample(HEADLINES, 8)}
    airings = []
    for text, count in truth.items():
        places = chance.sample([at for at, letter in enumerate(text) if letter.isalpha()], count - 2)
        airings += [text] * 2 + [(text[:at] + chance.choice(["", "x"]) + text[at + 1 :], DOUBTFUL) for at in places]
    chance.shuffle(airings)
    for number in range(3):
        air(path, f"channel {number}", airings[number::3])
    assert counts(path) == truth


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    path = tmp_path_factory.mktemp("stories") / "news.db"
    rain = "Rain reaches Islamabad"
    air(path, "ary", [rain, "=1+1 <b>wins</b>", "Rain reaches Islamabed"], NINE + timedelta(days=1))
    air(path, "Geo", ["Markets close", rain, rain, "Markets close"])
    air(path, "undated", ["Old news"], None)
    return air(path, "bbc", ["کشتی‌های ایران رسیدند"], NINE - timedelta(days=1), "fa")


def test_a_story_has_its_count_airtime_times_and_channels(db):
    [story] = surkhi.stories("islamabad", db)
    first, last = (datetime.fromisoformat(time).replace(tzinfo=None) for time in (story.first, story.last))
    assert (story.count, story.airtime, story.channels) == (4, 16, ("Geo", "ary"))
    assert (first, last) == (NINE + timedelta(seconds=10), NINE + timedelta(days=1, seconds=20))
    [undated] = surkhi.stories("old", db)
    assert (undated.first, undated.last) == (None, None)


def test_filters_count_only_the_airings_that_pass(db):
    assert counts(db, channel="geo") == {"Markets close": 2, "Rain reaches Islamabad": 2}
    assert counts(db, "rain", channel="ARY") == counts(db, "rain", since=NINE + timedelta(hours=1)) != {}
    assert list(counts(db, "rain", until=NINE + timedelta(seconds=15)).values()) == [1]
    assert list(counts(db, "rain", since=15).values()) == [2]
    assert list(counts(db, language="fa").values()) == [1]
    assert (counts(db, "markats"), counts(db, "markats", fuzzy=True)) == ({}, {"Markets close": 2})


def test_orders_and_limits(db):
    assert list(counts(db, limit=2).values()) == [4, 2]
    latest = [text.split()[0] for text in counts(db, order="latest")]
    assert latest == ["Rain", "=1+1", "Markets", "کشتی‌های", "Old"]
    for options in ({"limit": 0}, {"order": "size"}, {"language": "xx"}):
        with pytest.raises(surkhi.SurkhiError):
            counts(db, **options)


def test_formats(cli, db, tmp_path):
    record = json.loads(cli("stories", "rain", "--db", db, "--format", "jsonl")[1])
    assert list(record) == ["text", "language", "count", "airtime", "first", "last", "channels"]
    assert cli("stories", "old", "--db", db)[1] == "1\t00:00:04.000\t-\t-\tundated\tOld news\n"
    assert cli("stories", "--db", db, "-o", tmp_path / "a.csv")[0] == 0
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert (len(rows), rows[0]["channels"], list(rows[0])) == (5, "Geo, ary", list(record))
    assert "'=1+1 <b>wins</b>" in [row["text"] for row in rows]
    report = cli("stories", "--db", db, "--format", "html")[1]
    assert ("&lt;b&gt;wins" in report, 'lang="fa" dir="rtl"' in report, "<h1>Stories" in report) == (True,) * 3


@pytest.mark.parametrize("query", ["کشتی‌های", "کشتی های", "کشتیهای", "کشتی", "كشتي"])
def test_persian_is_found_by_default_however_its_half_space_is_typed(cli, db, query):
    for command in ("search", "stories"):
        assert "ایران" in cli(command, query, "--db", db)[1]


def test_a_language_that_only_the_index_knows(cli, tmp_path):
    air(tmp_path / "a.db", "rohi", ["ملتان وچ مینہ"], language="urx")
    path = air(tmp_path / "a.db", "geo", ["ملتان میں بارش"], language="ur")
    for code in ("ur", "urx"):
        assert [hit.language for hit in surkhi.search("ملتان", path, language=code)] == [code]
    assert 'lang="urx" dir="rtl"' in cli("stories", "--db", path, "--language", "urx", "--format", "html")[1]
    status, _, errors = cli("search", "ملتان", "--db", path, "--language", "rx")
    assert (status, "urx" in errors) == (1, True)


def test_a_file_that_is_read_again_replaces_its_airings(tmp_path):
    right, wrong = "Parliament meets today", "Parliamant meets today"
    air(tmp_path / "a.db", "ary", [right])
    path = air(tmp_path / "a.db", "geo", [wrong, wrong, "Noise"])
    assert counts(path) == {wrong: 3, "Noise": 1}
    assert counts(air(path, "geo", [right], again=True)) == {right: 2}
    assert counts(path, "noise") == counts(path, "parliamant") == {}


SINDHI, PERSIAN = "ڪراچي ۾ برسات کان پوءِ ڪم", "کشتی‌های ایران"


@pytest.fixture
def old(tmp_path):
    """An index of format 1, which folded neither ڪ nor the half-space."""
    path = air(tmp_path / "old.db", "ktn", [SINDHI, PERSIAN, SINDHI], language="ur")
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        for table in ("readings", "reading_trigrams", "founders", "airings"):
            connection.execute(f"DROP TABLE {table}")
        connection.execute("ALTER TABLE captions DROP COLUMN block")
        rows = connection.execute("SELECT * FROM captions").fetchall()
        connection.execute("DELETE FROM captions")
        for number, source, _, text, *rest in rows:
            words = {SINDHI: "ڪراچی ۾ برسات کان پوء ڪم", PERSIAN: "کشتیہای ایران"}[text]
            connection.execute(f"INSERT INTO captions VALUES (?{', ?' * 12})", (number, source, words, text, *rest))
        connection.execute("PRAGMA user_version = 1")
    return path


def answers(path):
    queries = ("ڪراچي", "کراچی", "ڪم", "کشتی", '"کان پوء کم"')
    hits = [surkhi.search(query, path) for query in queries] + [surkhi.search("کراجی", path, fuzzy=True)]
    return hits, surkhi.stories(db=path), surkhi.stories("کشتی", path, channel="ktn")


def test_an_old_index_answers_unchanged_as_it_does_when_upgraded(cli, old):
    content, before = old.read_bytes(), answers(old)
    assert [len(hits) for hits in before[0]] == [2, 2, 2, 1, 2, 2]
    assert [story.count for story in before[1] + before[2]] == [2, 1, 1]
    assert old.read_bytes() == content
    status, output, errors = cli("index", "--db", old)
    assert (status, "format 2" in output, "upgrading" in errors) == (0, True, True)
    assert answers(old) == before
    assert counts(air(old, "ktn", [PERSIAN], again=True)) == {PERSIAN: 1}
    assert surkhi.search("کراچی", old) == []
    assert cli("index", "--db", old.with_name("none.db"))[0] == 1


@pytest.mark.filterwarnings("ignore:.*upgrading")
def test_an_interrupted_upgrade_leaves_the_index_as_it_was(old, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    content = old.read_bytes()
    monkeypatch.setattr(database.catalogue, "enter", interrupt)
    with pytest.raises(KeyboardInterrupt), database.opened(old, writing=True):
        pass
    assert old.read_bytes() == content


@given(st.lists(st.floats(-5, 45), min_size=1, max_size=3))
@settings(max_examples=25)
def test_the_totals_of_adjoining_periods_add_up(tmp_path_factory, cuts):
    path = air(tmp_path_factory.mktemp("periods") / "a.db", "geo", ["Rain reaches the coast", "Markets close"] * 2)
    bounds = [None, *(NINE + timedelta(seconds=round(cut, 1)) for cut in sorted(cuts)), None]
    found = [one for since, until in pairwise(bounds) for one in surkhi.stories(db=path, since=since, until=until)]
    assert sum(story.count for story in found) == 4
    assert sum(story.airtime for story in found) == pytest.approx(16, abs=0.01)


def test_one_channels_stories_have_its_own_readings(tmp_path):
    right, misread = "Parliament thanks Zardari for the budget", "Parliament thanks Zardarl for the budget"
    air(path := tmp_path / "a.db", "geo", [right])
    air(path, "ary", [misread] * 5)
    assert (counts(path), counts(path, channel="geo")) == ({misread: 6}, {right: 1})


@pytest.mark.parametrize("is_from_0_3", [False, True])
def test_an_arabic_comma_separates_thousands_but_not_a_list(tmp_path, is_from_0_3):
    number = "مریضوں کی تعداد 18،877 ہو گئی"
    air(path := tmp_path / "a.db", "geo", [number, "سال 2019،2020 میں 18، 877"], language="ur")
    if is_from_0_3:
        with closing(sqlite3.connect(path)) as connection, connection:
            for table in ("captions", "readings"):
                connection.execute(f"UPDATE {table} SET words = replace(words, '18877', '18 877')")
    for query in ("18877", "18,877", "۱۸،۸۷۷"):
        assert [hit.text for hit in surkhi.search(query, path)] == list(counts(path, query)) == [number]
    assert len(surkhi.search("2020", path)) == 1


def test_a_clients_report_names_channels_and_times_and_no_paths(cli, tmp_path):
    air(path := tmp_path / "a.db", "geo", ["Rain reaches the coast"], name="/srv/recorder/geo/2100.ts")
    html = cli("search", "rain", "--db", path, "--format", "html")[1]
    assert f"{NINE.astimezone():%Y-%m-%d %H:%M:%S %z}" in html and "recorder" not in html
