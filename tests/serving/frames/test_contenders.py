import random

import numpy as np
import pytest
from surkhi.serving.backends.interface import Reading
from surkhi.serving.backends.onnx_runtime import OnnxBackend
from surkhi.serving.frames.frame_reader import FrameReader
from surkhi.zoo import policy, presets

CODES = ("ur", "ar", "en")


class Scripted(OnnxBackend):
    """A line is one row of pixels, which holds its confidence in each language."""

    read = 0

    def recognise_each(self, jobs):
        self.read += len(jobs)
        return [Reading("12", line[0, CODES.index(preset.config.language)]) for preset, line in jobs]


@pytest.mark.parametrize("seed", range(3))
def test_dropping_a_contender_early_saves_readings_and_never_changes_the_winner(seed):
    chance, backend = random.Random(seed), Scripted()
    lines = [np.array([[chance.uniform(0.7, 1) for _ in CODES]]) for _ in range(200)]
    shares = [{code: chance.uniform(0.1, 0.9) for code in chance.sample(CODES, chance.randint(0, 3))} for _ in lines]
    found = FrameReader(backend, presets.Lineup.of([], CODES)).recognise(lines, shares)
    for (language, _), line, share in zip(found, lines, shares, strict=True):
        merits = {code: line[0, CODES.index(code)] * share[code] ** policy.SHARE_EXPONENT for code in share}
        assert language == max(merits, key=merits.get, default="")
    assert backend.read < sum(map(len, shares))
