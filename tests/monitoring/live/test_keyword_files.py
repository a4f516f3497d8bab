import pytest
from surkhi import SurkhiError, SurkhiWarning
from surkhi.monitoring.live.keyword_files import read_keywords

pytestmark = pytest.mark.filterwarnings("error::surkhi.SurkhiWarning")


def keywords(tmp_path, name, text):
    (tmp_path / name).write_text(text, "utf-8")
    return [phrase.text for phrase in read_keywords(tmp_path / name)]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("k.txt", "1. airport\n2. flood\n"),
        ("k.txt", "Keywords:\n1)airport\n(2) flood\n"),
        ("k.txt", "\u200f۱۔ airport\n۲ - flood\n"),
        ("k.txt", "1-airport\n2-flood\n"),
        ("k.txt", "1.\tairport\n2.\tflood\n"),
        ("k.txt", "• airport\n- flood\n"),
        ("k.txt", "a) airport, b) flood\n"),
        ("k.csv", "1,airport\n2,flood\n"),
        ("k.csv", 'keyword,remarks\nairport,"new,\nurgent"\nflood,old\n'),
        ("k.csv", "sep=;\nOur list;;\n;;\nNo.;Notes;Keywords\n1;new;airport\n2;;flood\n"),
        ("k.csv", "topic,remarks\nairport,new\nflood\n"),
        ("k.csv", "Term\nairport\nflood\n"),
        ("k.txt", "English\tUrdu\tNotes\nairport\tflood\tnew\n"),
        ("k.txt", "الكلمة المفتاحية،ملاحظات\nairport،new\nflood،old\n"),
    ],
)
def test_lists_and_tables(tmp_path, name, text):
    assert keywords(tmp_path, name, text) == ["airport", "flood"]


def test_what_only_looks_like_numbering_or_a_header_stays(tmp_path):
    wanted = ["term", "9 May", "3.5%", "5-star hotel", "9/11", "10:30", "1,250", "A. Q. Khan"]
    assert keywords(tmp_path, "k.txt", "\n".join(wanted)) == wanted
    assert keywords(tmp_path, "k.txt", '"1 May"\n"2 May"') == ["1 May", "2 May"]


def test_a_comma_in_quotes_or_in_a_number_separates_nothing(tmp_path):
    text = '"Lahore, Pakistan", flood\n«کراچی، سندھ»، 18،877\n55" screen, 32" screen\n2019،2020\n'
    expected = ["Lahore, Pakistan", "flood", "«کراچی، سندھ»", "18،877", '55" screen', '32" screen', "2019", "2020"]
    assert keywords(tmp_path, "k.txt", text) == expected
    (tmp_path / "k.txt").write_text('"Lahore, Pakistan" -cricket, flood')
    queries = read_keywords(tmp_path / "k.txt", boolean=True)
    assert [query.text for query in queries] == ['"Lahore, Pakistan" -cricket', "flood"]


def test_what_is_ambiguous_is_named(tmp_path):
    with pytest.raises(SurkhiError, match=r"'1 May'.*may be a list number"):
        keywords(tmp_path, "k.txt", "1 May\n2 May\n")
    with pytest.raises(SurkhiError, match="'topic' or 'desk'"):
        keywords(tmp_path, "k.csv", "topic,desk,remarks\nflood,home,new\n")
    with pytest.raises(SurkhiError, match="holds no keywords"):
        keywords(tmp_path, "k.csv", "keyword,remarks\n")
    with pytest.warns(SurkhiWarning, match="every cell"):
        assert keywords(tmp_path, "k.csv", "rain,snow\nflood,dam\n") == ["rain", "snow", "flood", "dam"]


@pytest.mark.parametrize("content", [b"rain,flood\0\nsnow\n", b"rain,floods\0\nsnow"])
def test_a_stray_zero_byte_is_an_error_and_not_another_encoding(tmp_path, content):
    (tmp_path / "k.csv").write_bytes(content)
    with pytest.raises(SurkhiError, match=r"k\.csv: is not text"):
        read_keywords(tmp_path / "k.csv")
