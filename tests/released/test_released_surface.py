"""Programs and scripts written against a release keep working: its surface may only grow."""

import pytest
import surface

pytestmark = pytest.mark.ci
_BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def names():
    return surface.names()


@pytest.fixture(scope="module")
def commands():
    return surface.commands()


def in_both(released, today):
    return [(name, released[name], today[name]) for name in released if name in today]


@pytest.mark.tensorflow
def test_every_public_name_is_still_there(offered, names):
    assert offered["names"].keys() - names.keys() == set()


@pytest.mark.tensorflow
def test_calls_take_the_same_parameters(offered, names):
    for name, old, new in in_both(offered["names"], names):
        before, after = ({p["name"]: p for p in facts.get("parameters", ())} for facts in (old, new))
        assert [key for key in after if key in before] == list(before), name
        placed, now_placed = ([key for key in ps if ps[key]["kind"] in _BY_POSITION] for ps in (before, after))
        assert now_placed[: len(placed)] == placed, name
        for key, parameter in after.items():
            if key not in before:
                assert "default" in parameter or parameter["kind"].startswith("VAR_"), f"{name} now needs {key}"
            elif key == "languages":  # its default is every language, and there may be more
                assert parameter["kind"] == before[key]["kind"], name
                assert set(parameter["default"]) >= set(before[key]["default"]), name
            else:
                assert {fact: parameter.get(fact, "lost") for fact in before[key]} == before[key], name


@pytest.mark.tensorflow
def test_classes_keep_their_bases_and_the_order_of_their_fields(offered, names):
    for name, old, new in in_both(offered["names"], names):
        assert set(new.get("bases", ())) >= set(old.get("bases", ())), name
        fields = old.get("fields", [])
        assert [field for field in new.get("fields", ()) if field in fields] == fields, name
        assert new.get("items") == old.get("items"), f"{name} is unpacked as a tuple, so it cannot even grow"


def test_every_command_keeps_its_flags_and_choices(offered, commands):
    assert offered["commands"].keys() - commands.keys() == set()
    for command, old, new in in_both(offered["commands"], commands):
        assert old.keys() - new.keys() == set(), command
        for flag, before, after in in_both(old, new):
            place = f"{command} {flag}"
            wider = {None: ("?", "+", "*"), "?": ("*",), "+": ("*",)}.get(before["values"], ())
            assert after["values"] in (before["values"], *wider), place
            assert after["repeats"] or not before["repeats"], place
            if after["choices"] is not None:
                assert before["choices"] is not None, place
                assert set(before["choices"]) - set(after["choices"]) == set(), place
        needed, now_needed = ({flag for flag in flags if flags[flag]["required"]} for flags in (old, new))
        assert now_needed - needed == set(), command
