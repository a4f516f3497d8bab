from hypothesis import given
from hypothesis import strategies as st
from surkhi.zoo.text.voting import Vote, Votes

TEXT = "The crash injured 13 people"


def voted(*texts, confidence=0.99):
    return Votes(*(Vote(text, "en", confidence) for text in texts))


@given(st.permutations([2, 8, 14, 24]), st.lists(st.sampled_from(["", "x", "xy"]), min_size=3, max_size=3))
def test_readings_that_are_each_wrong_elect_the_right_text(places, faults):
    readings = [TEXT[:at] + fault + TEXT[at + 1 :] for at, fault in zip(places, faults, strict=False)]
    assert voted(*readings).result.text == TEXT


def test_a_confident_reading_outweighs_two_doubtful_ones_and_most_must_see_text():
    assert Votes(Vote("rain", "en", 0.99), *[Vote("ruin", "en", 0.7)] * 2).result.text == "rain"
    assert not Votes(Vote("rain", "en", 0.99), Vote(), Vote()).result.text
