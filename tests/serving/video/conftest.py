import pytest
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.clips import Bulletin
from surkhi.training.synth.encoding import encode
from surkhi.training.synth.sources import Folders, Sources
from video_clips import SIZE


@pytest.fixture(scope="module")
def sources(folders):
    """Plain fonts, since these tests are about following text and not about reading hard lettering."""
    return Sources(Folders(fonts=[path for path in folders.fonts if path.name.startswith(("NotoSans", "Roboto"))]))


@pytest.fixture
def make(sources, tmp_path):
    def make(rows, seconds, name="clip.mp4", rate=15, motion="", **options):
        bulletin = Bulletin(Chance(0), sources, rows, SIZE, seconds, motion)
        encode(bulletin, tmp_path / name, rate, **options)
        return bulletin, tmp_path / name

    return make
