"""The classes of a character segmenter: letters, or the bodies that letters share and the marks that part them."""

from collections.abc import Sequence

_MARKS = ("dot above", "dot below", "two above", "three above", "three below", "toe")
#: The dots and signs of letters that are in no family. They add to a mask and decide nothing.
_OTHER_MARK = "other mark"
#: The eight families of Tayyab et al. Each is its bare letter and its letter under each mark; "-" where there is none.
_FAMILIES = ("--بتثپٹ", "حخج--چ-", "دذ----ڈ", "رز--ژ-ڑ", "س---ش--", "صض-----", "طظ-----", "عغ-----")


class Classes:
    """`names` lists the bodies, and then the marks."""

    def __init__(self, labels: Sequence[str], grouped: bool) -> None:
        families = [f for f in _FAMILIES if grouped and set(f) & set(labels) - {"-"}]
        self._parts = {
            letter: (family, _MARKS[place - 1] if place else family)
            for family in families
            for place, letter in enumerate(family)
            if letter != "-" and letter in labels
        }
        alone = [label for label in labels if label != " " and label not in self._parts]
        self._parts |= {label: (label, _OTHER_MARK if grouped and label.isalpha() else label) for label in alone}
        self.bodies = len(families) + len(alone)
        self.names = [*families, *alone, *((*_MARKS, _OTHER_MARK) if grouped else ())]
        #: For each class, what it spells alone and under each mark: 0, or one more than an index into `labels`.
        self.spelling = [[0] * (2 + len(_MARKS)) for _ in self.names]
        for letter, (body, mark) in self._parts.items():
            row = self.spelling[self.names.index(body)]
            row[_MARKS.index(mark) + 1 if mark in _MARKS else 0] = labels.index(letter) + 1
            row[-1] = row[0] if mark == _OTHER_MARK else row[-1]

    def of(self, character: str) -> tuple[int, int]:
        """The class of a character's body and that of its marks; -1 for a character without any."""
        if character not in self._parts:
            return -1, -1
        body, mark = self._parts[character]
        return self.names.index(body), self.names.index(mark)
