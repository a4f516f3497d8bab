import pytest
from hypothesis import given
from hypothesis import strategies as st
from surkhi.zoo.text.comparison import Likeness, compare

TEXTS = st.text("abc 012+-$%.اب۱۲", max_size=14)


@pytest.mark.parametrize(
    ("first", "second", "likeness"),
    [
        ("Toll rises to 1,200", "TOLL RISES TO 1200.", Likeness.SAME),
        ("ہلاکتیں ۱۲ ہو گئیں", "ہلاکتیں 12 ہوگئیں", Likeness.SAME),
        ("COVID-19 cases fall", "COVID 19 cases fall", Likeness.SAME),
        ("Toll rises to 12", "Tol1 rlses to 12", Likeness.DIFFERENT),
        ("Toll rises to 12", "Toll rlses to 12", Likeness.MISREAD),
        ("Flood toll rises", "Flood toll rises to 12", Likeness.PART),
        ("toll rlses to 12", "Flood toll rises to 12 in Sindh", Likeness.PART),
        ("toll rises to 47", "Flood toll rises to 12 in Sindh", Likeness.DIFFERENT),
        ("Flood toll rises to 1", "Flood toll rises to 12", Likeness.DIFFERENT),
        ("Index closes at +1.2%", "Index closes at -1.2%", Likeness.DIFFERENT),
        ("Index closes at -1.2%", "Index closes at -12%", Likeness.DIFFERENT),
        ("Index closes at 1.2%", "The index closes at -1.2% today", Likeness.DIFFERENT),
        ("انڈیکس 1.2%- پر بند", "انڈیکس 1.2%+ پر بند", Likeness.DIFFERENT),
        ("Loan of $5bn agreed", "Loan of €5bn agreed", Likeness.DIFFERENT),
        ("سعر البرميل 80$", "سعر البرميل 80€", Likeness.DIFFERENT),
        ("Wheat prices rise", "Work begins on the dam", Likeness.DIFFERENT),
    ],
)
def test_likeness(first, second, likeness):
    assert compare(first, second) is likeness


@given(TEXTS, TEXTS)
def test_the_order_does_not_matter_and_a_text_is_itself(first, second):
    assert compare(first, second) is compare(second, first)
    assert compare(first, first) is Likeness.SAME


@given(st.lists(st.integers(0, 10**6), min_size=2, max_size=2, unique=True), st.floats(0, 1))
def test_another_number_is_another_text_at_any_tolerance(numbers, tolerance):
    first, second = (f"حادثے میں {number} افراد زخمی" for number in numbers)
    assert compare(first, second, tolerance) is Likeness.DIFFERENT
