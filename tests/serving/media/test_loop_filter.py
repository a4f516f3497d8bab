"""Reading skips H.264's loop filter between key frames. Pictures that people see keep it."""

from contextlib import closing

import av
import cv2
import numpy as np
from surkhi.serving.media.recordings import Recording


def write_clip(path):
    """A heavily compressed caption over moving scenery, with one key frame in ten seconds."""
    scenery = cv2.resize(np.random.default_rng(0).integers(0, 256, (12, 40, 3), np.uint8), (1280, 360))
    with av.open(str(path), "w") as output:
        stream = output.add_stream("libx264", 10, {"crf": "36", "g": "250", "sc_threshold": "0"}, width=640, height=360)
        for number in range(100):
            pixels = scenery[:, 3 * number : 3 * number + 640].copy()
            pixels[290:340] = (10, 20, 110)
            text = "Flood toll rises to 128" if number < 50 else "Flood toll rises to 129"
            cv2.putText(pixels, text, (40, 325), cv2.FONT_HERSHEY_DUPLEX, 1, (255, 255, 255), 2, cv2.LINE_AA)
            output.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")))
        output.mux(stream.encode())


def pictures_of(path, **options):
    with closing(Recording(path, **options)) as recording:
        return [picture.rgb(picture.size) for picture in recording.pictures(0, 3)]


def test_only_frames_between_key_frames_change_and_a_changed_digit_is_still_read(reader, tmp_path, monkeypatch):
    write_clip(clip := tmp_path / "clip.mp4")
    exact = pictures_of(clip)
    assert np.array_equal(exact[-1], pictures_of(clip, skips_loop_filter=True)[-1]), "its bit rate is very low"
    monkeypatch.setattr("surkhi.serving.media.recordings._MIN_UNFILTERED_BIT_RATE", 0)
    quick = pictures_of(clip, skips_loop_filter=True)
    assert np.array_equal(exact[0], quick[0])
    assert not np.array_equal(exact[-1], quick[-1])
    assert [caption.text for caption in reader.read_video(clip)] == [f"Flood toll rises to {n}" for n in (128, 129)]
