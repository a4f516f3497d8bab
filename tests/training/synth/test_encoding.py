import os
import subprocess
import sys

ENCODE = """
import pathlib, sys, types, numpy
from surkhi.training.synth.encoding import encode
scene = numpy.random.default_rng(0).integers(0, 256, (12, 54, 3), numpy.uint8).repeat(8, 0).repeat(4, 1)
frame = lambda time: numpy.roll(scene, round(90 * time), axis=1)
encode(types.SimpleNamespace(size=(216, 96), seconds=2, frame=frame), pathlib.Path(sys.argv[1]))
"""


def test_a_clip_has_the_same_bytes_whatever_the_memory_held_before(tmp_path):
    for filler in ("1", "77", "255"):
        environment = os.environ | {"MALLOC_PERTURB_": filler}
        subprocess.run([sys.executable, "-c", ENCODE, tmp_path / f"{filler}.mp4"], env=environment, check=True)
    assert len({path.read_bytes() for path in tmp_path.iterdir()}) == 1
