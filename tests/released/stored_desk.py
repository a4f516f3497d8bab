"""What `write_release.py` and the tests need to run a desk on a stored folder."""

import io
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import av
from broadcast import Broadcast
from desk_parts import DeskProcess, JsonReceiver

#: The ports come from the environment, so the stored file is used unchanged.
CONFIG = """\
index = "desk.db"
keep_video_hours = 1

[page]
listen = "127.0.0.1:0"

[channels.geo]
url = "http://127.0.0.1:${STREAM_PORT}/live.ts"
language = ["en"]

[watchlists.weather]
keywords = "weather.txt"
notify = ["${HOOK}"]
"""


@contextmanager
def on_air(clip):
    """Broadcast a clip in a loop on loopback. Yields the port."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "clip.ts"
        with av.open(clip) as source, av.open(path, "w") as target:
            stream = target.add_stream_from_template(source.streams.video[0])
            for packet in (packet for packet in source.demux(video=0) if packet.size):
                packet.stream = stream
                target.mux(packet)
        with Broadcast(path, loop=True) as station:
            yield station.port


@contextmanager
def running(folder, stream_port, environment=None):
    """Yields the desk, and the receiver of its notifications."""
    with JsonReceiver() as hook:
        variables = {**(environment or {}), "STREAM_PORT": str(stream_port), "HOOK": hook.url}
        with closing(DeskProcess([folder / "desk.toml"], variables)) as desk:
            yield desk, hook


def seconds_of(video):
    with av.open(io.BytesIO(video)) as container:
        times = [frame.time for frame in container.decode(video=0)]
    return max(times) - min(times)
