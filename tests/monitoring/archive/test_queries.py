"""Word forms, boolean queries, keyword files, filters and reports, in `search`, `stories` and `watch` alike."""

import json
import random
import re
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import surkhi
from hypothesis import given, settings
from hypothesis import strategies as st
from surkhi.monitoring.archive import database
from surkhi.monitoring.archive.filters import parse_time
from surkhi.monitoring.archive.highlights import highlighted
from surkhi.monitoring.archive.matching import Phrase
from surkhi.monitoring.archive.query import Keyword, Term
from surkhi.monitoring.archive.query_syntax import parse_query
from surkhi.zoo.text.folding import fold, searchable

pytestmark = [pytest.mark.xdist_group("queries"), pytest.mark.filterwarnings("error::surkhi.SurkhiWarning")]
#: Written by a model.
PAIRS = [
    line.split("|")
    for line in Path(__file__).with_name("pairs.txt").read_text("utf-8").splitlines()
    if not line.startswith("#")
]
NEWS = [
    "Minister opens new dam",
    "Flood warning for Sindh",
    "Ministry orders flood relief",
    "Prime minister visits PML-N office",
    "Rain or shine",
]


def add(path, channel, texts, began=None):
    """Each text is English, or else a language and a text."""
    pairs = [("en", text) if isinstance(text, str) else text for text in texts]
    captions = [
        surkhi.Caption("", text, language, 0.99, surkhi.Box(0, 0, 9, 9), start, start + 1, "static")
        for start, (language, text) in enumerate(pairs)
    ]
    source = database.Source(f"{channel} {began}", "", channel, channel, began and began.timestamp())
    with database.opened(path, writing=True) as connection:
        database.Index(connection).add(source, map(database.Entry.of, captions))
    return path


@pytest.fixture(scope="module")
def pairs_db(tmp_path_factory):
    return add(tmp_path_factory.mktemp("pairs") / "a.db", "geo", [(code, caption) for code, _, _, caption in PAIRS])


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    return add(tmp_path_factory.mktemp("news") / "a.db", "geo", NEWS)


def test_what_a_monitor_means_is_found_and_near_misses_are_not(pairs_db):
    assert Counter(wanted for _, wanted, _, _ in PAIRS) == {"yes": 200, "no": 100}
    wrong = []
    for number, (language, wanted, query, caption) in enumerate(PAIRS):
        is_found = number in [hit.start for hit in surkhi.search(f'"{query}"', pairs_db, limit=None)]
        alerts = list(Keyword(query, Term(Phrase(query))).matches(searchable(caption), language))
        if not is_found == bool(alerts) == (wanted == "yes"):
            wrong.append((query, caption))
    assert wrong == []


def test_the_index_loses_no_caption_that_matches(pairs_db):
    chance, queries = random.Random(0), [query for _, _, query, _ in PAIRS]
    captions = [(searchable(caption), language) for language, _, _, caption in PAIRS]
    for _ in range(120):
        shape = chance.choice(["{}", '"{}"', "{} OR {}", "({} OR {}) NOT {}", "{}*", "{} ({} OR -{})"])
        text, fuzzy = shape.format(*chance.sample(queries, 3)), chance.random() < 0.3
        query = parse_query(text, boolean=True)
        wanted = {number for number, caption in enumerate(captions) if query.fit(*caption, fuzzy) is not None}
        hits = surkhi.search(text, pairs_db, boolean=True, fuzzy=fuzzy, limit=None)
        assert sorted(hit.start for hit in hits) == sorted(wanted), text
        stories = surkhi.stories(text, pairs_db, boolean=True, fuzzy=fuzzy, limit=None, pictures=False)
        assert sum(story.count for story in stories) >= len(hits), text


@pytest.mark.parametrize(
    ("language", "typed", "other"),
    [
        ("en", "flood", "floods"),
        ("en", "PMLN", "PML-N"),
        ("en", "U.S.", "US"),
        ("ur", "دھماکہ", "دھماکے"),
        ("ur", "بازار", "بازاروں"),
        ("ur", "ڈاکوؤں", "ڈاکو"),
        ("ar", "الحج", "للحج"),
        ("ar", "الولاية", "ولايته"),
        ("ar", "وزارته", "وزارة"),
    ],
)
def test_the_typed_form_comes_first_even_if_it_is_older(tmp_path, language, typed, other):
    path = add(tmp_path / "a.db", "geo", [(language, text) for text in (typed, other, typed, other, other)])
    ranked = [(2, True), (0, True), (4, False), (3, False), (1, False)]
    for limit in range(1, 7):
        assert [(hit.start, hit.exact) for hit in surkhi.search(typed, path, limit=limit)] == ranked[:limit]


def test_a_hit_has_its_picture_in_rgb_or_names_the_damage(tmp_path):
    line = surkhi.Line(
        "", "Rain", "en", 1.0, surkhi.Box(0, 0, 9, 9), picture=np.full((20, 60, 3), (200, 90, 10), "uint8")
    )
    entry = database.Entry.of(line)
    with database.opened(path := tmp_path / "a.db", writing=True) as connection:
        for name, jpeg in (("whole", entry.jpeg), ("cut", entry.jpeg[:-20])):
            database.Index(connection).append(database.Source(name, "", name, name, None), entry._replace(jpeg=jpeg))
    [hit] = surkhi.search("rain", path, channel="whole")
    assert hit.picture == pytest.approx(line.picture.astype(float), abs=4)
    with pytest.raises(surkhi.SurkhiError, match="picture of caption 2"):
        surkhi.search("rain", path, channel="cut")


def test_other_forms_come_before_misreadings(tmp_path):
    path = add(tmp_path / "a.db", "geo", ["protest", "protests", "protast"])
    assert [hit.text for hit in surkhi.search("protest", path, fuzzy=True)] == ["protest", "protests", "protast"]


@pytest.mark.parametrize(
    ("query", "numbers"),
    [
        ("dam OR flood", [0, 1, 2]),
        ("minist*", [0, 2, 3]),
        ("inist*", []),
        ("minister -dam", [3]),
        ("minister NOT dams", [3]),
        ("minister AND dam", [0]),
        ("NOT NOT dam", [0]),
        ("minister dam OR flood relief", [0, 2]),
        ("(dam OR flood) -(relief OR sindh)", [0]),
        ('minist* -"prime minister"', [0, 2]),
        ('"prime minist"*', [3]),
        ('"prime minist*" OR or', [3, 4]),
        ('"rain OR shine"', [4]),
        ("PML-N - office", [3]),
        ("PML(N)", [3]),
    ],
)
def test_boolean_queries(db, query, numbers):
    wanted = sorted(NEWS[number] for number in numbers)
    for find in (surkhi.search, surkhi.stories):
        assert sorted(result.text for result in find(query, db, boolean=True)) == wanted
    keyword = Keyword(query, parse_query(query, boolean=True))
    assert sorted(text for text in NEWS if any(keyword.matches(searchable(text), "en"))) == wanted


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("dam OR", "'OR' needs a word after it"),
        ("OR dam", "'OR' needs a word before it"),
        ("dam AND OR rain", "'AND' needs a word after it"),
        ("dam ()", "'(' needs a word after it"),
        ("(dam", "is not closed"),
        ("dam)", "has no '('"),
        ('"dam', "quotation mark"),
        ("-dam", "needs a word to find"),
        ("rain OR NOT dam", "needs a word to find"),
        ("*dam", "can only end a word"),
        ("d*m", "can only end a word"),
        ("d*", "at least 2 letters"),
        pytest.param("(" * 999 + "dam" + ")" * 999, "nested", id="deep"),
        pytest.param("rain " + "NOT " * 900 + "dam", "nested", id="negated"),
        pytest.param(" OR ".join(["dam"] * 65), "1 to 64 words", id="wide"),
        pytest.param("a" * 1_000_000, "at most 4000 characters", id="long"),
    ],
)
def test_a_malformed_query_is_explained(cli, db, query, cause):
    status, _, errors = cli("search", "--db", db, "--boolean", "--", query)
    assert (status, cause in errors, len(errors) < 250) == (1, True, True)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.sampled_from([*'"()-* و!', " ", "dam", "OR ", "NOT ", "AND "]), max_size=9).map("".join))
def test_any_boolean_query_is_answered_or_refused(db, query):
    try:
        hits = surkhi.search(query, db, boolean=True)
    except surkhi.SurkhiError as error:
        assert repr(query) in str(error)
    else:
        assert all(hit.text in (NEWS[0], NEWS[4]) for hit in hits)  # "--OR" is the word "or"


def test_operators_without_the_flag_are_text_and_get_a_warning(cli, db):
    for query in ("dam OR flood", "dam NOT flood", "minist*", "minister -flood", "(dam flood)"):
        status, output, errors = cli("search", query, "--db", db)
        assert (status, output, errors.count("--boolean")) == (0, "", 1)
    for query in ("rain or shine", '"rain OR shine"', "PML-N", "PML (N)", "prime - office"):
        _, output, errors = cli("stories", query, "--db", db)
        assert (output.count("\n"), errors) == (1, "")


def test_a_misreading_neither_excludes_nor_hides_an_excluded_word(tmp_path):
    texts = ["Minister opens parliament"] * 3 + ["Minister opens parliamant"]
    path = add(tmp_path / "a.db", "geo", texts)
    assert surkhi.stories("minister -parliament", path, boolean=True) == []
    assert [hit.text for hit in surkhi.search("minister -parliament", path, boolean=True, fuzzy=True)] == texts[3:]


def test_a_keyword_matches_once_for_each_occurrence():
    words = searchable("Floods, a flaod and a flood")
    keyword = Keyword("", parse_query("flood OR floods OR flo*", boolean=True), fuzzy=True)
    assert [words[start:stop] for start, stop, _ in keyword.matches(words, "en")] == ["floods", "flaod", "flood"]


def test_a_keyword_file_finds_any_of_its_keywords(cli, db, tmp_path):
    def texts(command, *arguments):
        status, output, errors = cli(command, *arguments, "--keywords", path, "--db", db, "--format", "jsonl")
        assert (status, errors) == (0, "")
        return sorted(NEWS.index(json.loads(line)["text"]) for line in output.splitlines())

    for command in ("search", "stories"):
        (path := tmp_path / "k.txt").write_text("1. dams\n2. flood relief, relief flood\n3. or\n", "utf-16")
        assert (texts(command), texts(command, "minister")) == ([0, 2, 4], [0])
        path.write_text('"prime minister" OR dam\n- flood -relief\n')
        assert texts(command, "--boolean") == [0, 1, 3]
    assert "--boolean" in cli("search", "--keywords", path, "--db", db)[2]
    assert "would be overwritten" in cli("search", "--keywords", path, "--db", db, "--boolean", "-o", path)[2]
    path.write_text("dam\n(flood\n")
    assert "k.txt, line 2: in the query '(flood'" in cli("search", "--keywords", path, "--db", db, "--boolean")[2]
    assert "--keywords" in cli("search", "--db", db)[2]


def test_times_ago():
    before = datetime.now()
    today, yesterday, tomorrow = parse_time("today", 0), parse_time("Yesterday", 0), parse_time("today", 1)
    assert today <= datetime.now() and before < tomorrow
    assert (today.hour, today.minute, parse_time("yesterday", 1) - yesterday) == (0, 0, timedelta(1))
    assert before.timestamp() <= parse_time("7d", 0).timestamp() + 7 * 86400 <= datetime.now().timestamp()
    for text in ("-7d", "7x", "9" * 30 + "d"):
        with pytest.raises(surkhi.SurkhiError, match="yesterday"):
            parse_time(text, 0)


def test_several_channels_and_recent_days(cli, tmp_path):
    for channel, days in (("geo", 3), ("ary", 6), ("samaa", 9)):
        path = add(tmp_path / "a.db", channel, ["Rain"], datetime.now() - timedelta(days))
    several = ("--channel", "GEO", "--channel", "ary", "--channel", "geo")
    for options in (several, ("--since", "7d", "--until", "yesterday")):
        assert [row.split("\t")[0] for row in cli("search", "rain", "--db", path, *options)[1].splitlines()] == [
            "ary",
            "geo",
        ]
        for query in (["rain"], []):
            story = json.loads(cli("stories", *query, "--db", path, *options, "--format", "jsonl")[1])
            assert (story["count"], story["channels"]) == (2, ["ary", "geo"])


@pytest.mark.parametrize("command", ["search", "stories"])
def test_a_report_names_its_query_period_and_totals(cli, tmp_path, command):
    add(tmp_path / "a.db", "geo", ["Rain", "Dam", "Rain"], datetime(2026, 3, 14, 21))
    path = add(tmp_path / "a.db", "<ary>", ["Rain"], datetime(2026, 3, 15, 9))

    def top(*options):
        report = cli(command, "rain OR <snow>", "--boolean", "--db", path, "--format", "html", *options)[1]
        return " ".join(re.sub("<[^>]+>", " ", report.partition("</h1>")[2].partition("</table>")[0]).split())

    whole = top("--since", "2026-03-14", "--until", "2026-03-15")
    assert whole.startswith("Query rain OR &lt;snow&gt; Period 2026-03-14 to 2026-03-15 Aired 2026-03-14 21:00:00")
    assert whole.endswith("geo 2 &lt;ary&gt; 1 Total 3")
    assert top("--channel", "samaa").endswith("samaa 0 Total 0")
    assert ("there may be more" in top("--limit", "1"), "there may be more" in whole) == (True, False)


@pytest.mark.parametrize(
    ("language", "query", "marked"),
    [
        ("en", "us 1250 straße", "[U.S]. pays [1,250] for [STRASSE]"),
        ("ar", "الكويت وزارة", "زِيَارَةٌ [لِلْكُوَيْتِ] و[وزارتـها]"),
        ("ur", "ڈار 25", "😀 اسحاق [ڈار]نے [۲۵] اداروں"),
        ("fa", "کشتی", "[کشتی]\u200cهای ایران"),
    ],
)
def test_matches_are_found_in_the_text_as_it_is_written(language, query, marked):
    parts = re.split(r"[\[\]]", marked)
    assert highlighted("".join(parts), language, parse_query(query), False) == parts


@settings(derandomize=True, deadline=None)
@given(st.text(), st.text(), st.sampled_from(["en", "ur", "ar", "xx"]))
def test_marking_keeps_the_text_and_finds_the_word(before, after, language):
    parts = highlighted(text := f"{before} flood {after}", language, parse_query("flood"), False)
    assert ("".join(parts), "flood" in map(fold, parts[1::2])) == (text, True)
