import numpy as np
import pytest
from PIL import Image


@pytest.fixture(scope="session")
def line(frame):
    """The English line of the example frame."""
    return np.asarray(Image.open(frame).convert("RGB"))[626:672, 50:740]


@pytest.fixture(scope="session")
def english():
    """Shared, so no test may train or compile it."""
    from surkhi import zoo

    return zoo.UrduNet.from_preset("urdunet-en")
