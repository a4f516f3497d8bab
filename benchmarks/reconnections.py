"""The memory, threads and open files of `surkhi watch` across 200 reconnections, over HTTP and over HLS."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import megabytes
from segments import Site, piece, playlist

SAMPLED_RECONNECTIONS = (10, 50, 100, 150, 200)
SIZE = (1280, 720)
#: The command itself, except that it hardly pauses between attempts and soon gives up on a stream that has stalled.
HURRIED = """
import sys
from surkhi.cli.main import main
from surkhi.monitoring.live import channel, connection
channel._MIN_WAIT_SECONDS = channel.MAX_WAIT_SECONDS = 0.01
connection._PATIENCE_SECONDS = 0.5
sys.exit(main())
"""


def usage(process: int) -> dict[str, int]:
    return {
        "megabytes": round(megabytes(process, "VmRSS")),
        "threads": len(list(Path(f"/proc/{process}/task").iterdir())),
        "files": len(list(Path(f"/proc/{process}/fd").iterdir())),
    }


def watch(site: Site, name: str, folder: Path) -> dict[int, dict[str, int]]:
    """The transport stream ends by itself. The playlist stalls, and has one more segment for the next connection."""
    options = ["--keywords", folder / "keywords.txt", "--db", folder / "news.db"]
    command = [sys.executable, "-c", HURRIED, "watch", f"{site.url}/{name}", *options]
    samples = {}
    reconnections = segment = 0
    site.pages["/live.m3u8"] = playlist(segment, "segment.ts")
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        for line in process.stderr or ():
            if "connecting again" in line:
                segment += 1
                site.pages["/live.m3u8"] = playlist(segment, "segment.ts")
            if line.endswith(": connected\n"):
                if reconnections in SAMPLED_RECONNECTIONS:
                    samples[reconnections] = usage(process.pid)
                if reconnections == max(SAMPLED_RECONNECTIONS):
                    process.terminate()
                reconnections += 1
    return samples


def main(folder: Path) -> None:
    (folder / "keywords.txt").write_text("rain, dam")
    first = piece("Heavy rain closes the road", 1, size=SIZE)
    second = piece("Work begins on the dam", 1.5, start=1, size=SIZE, codec="mpeg2video", mpegts_start_pid=0x200)
    with Site({"/live.ts": [first, second], "/segment.ts": first + second}) as site:
        for name in ("live.ts", "live.m3u8"):
            print(json.dumps({name: watch(site, name, folder)}), flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
