import av
import numpy as np
import pytest
from av.video.reformatter import ColorRange
from surkhi import Box
from surkhi.serving.media.picture import Picture


@pytest.mark.parametrize("layout", ["yuv420p", "yuvj420p", "yuv422p", "nv12", "gray", "yuv420p10le", "rgb24"])
@pytest.mark.parametrize("space", [1, 2, 6, 9])  # BT.709, unspecified, BT.601 and BT.2020
@pytest.mark.parametrize("extent", [ColorRange.UNSPECIFIED, ColorRange.MPEG, ColorRange.JPEG])
def test_colours_are_those_that_ffmpeg_gives(layout, space, extent):
    colours = np.random.default_rng(1).integers(30, 225, (4, 6, 3), np.uint8)
    frame = av.VideoFrame.from_ndarray(colours.repeat(16, 0).repeat(16, 1), "rgb24").reformat(format=layout)
    if layout not in ("rgb24", "gray"):
        frame.colorspace, frame.color_range = space, extent
    expected = frame.reformat(format="rgb24").to_ndarray()[8::16, 8::16]
    found = Picture(frame, 0.0, 1.0, None).rgb((48, 32))[4::8, 4::8]
    assert np.abs(found.astype(int) - expected).max() <= 4


@pytest.mark.parametrize("factor", [2, 3, 4])
def test_a_shrunken_box_has_the_mean_of_each_square_of_pixels(factor):
    luma = np.random.default_rng(factor).integers(0, 256, (48, 96), np.uint8)
    picture = Picture(av.VideoFrame.from_ndarray(luma, "gray"), 0.0, 1.0, None)
    means = luma[12:36, 24:84].reshape(24 // factor, factor, 60 // factor, factor).mean((1, 3))
    np.testing.assert_allclose(picture.grey(Box(24, 12, 60, 24), means.shape[::-1]), means, atol=0.5)
