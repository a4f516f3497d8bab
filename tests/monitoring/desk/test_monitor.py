"""The whole command, with its worker processes, on live HLS. Finding the workers needs Linux."""

import json
import os
import queue
import signal
import sys
from contextlib import closing

import av
import pytest
from broadcast import Broadcast
from desk_parts import DeskProcess, free_port, wait_for
from surkhi.monitoring.desk.events import Exited, Orders, Status
from surkhi.monitoring.desk.settings import SettingsFile
from surkhi.monitoring.desk.supervisor import Supervisor

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it looks for processes in /proc")


@pytest.mark.slow
def test_the_demo_alerts_without_any_set_up_and_ends_cleanly():
    with closing(DeskProcess(["--demo", "--no-browser"])) as desk:
        alerts = wait_for(lambda: json.loads(desk.get("alerts?watchlist=weather"))["alerts"])
        assert desk.get(f"alerts/{alerts[0]['id']}.jpg").startswith(b"\xff\xd8")
        workers = desk.workers()
    assert desk.process.returncode == 0
    assert len(workers) == 2 and not any(os.path.exists(f"/proc/{pid}") for pid in workers.values())


def test_a_worker_that_hangs_is_started_again(config, monkeypatch, tmp_path):
    monkeypatch.setattr("surkhi.monitoring.desk.supervisor._MIN_RESTART_SECONDS", 0)
    monkeypatch.setattr("surkhi.monitoring.desk.supervisor._MAX_IDLE_SECONDS", -1)
    path = config()
    path.write_text(path.read_text().replace(":9/", f":{free_port()}/"))
    orders = {"geo": Orders(SettingsFile(path, False).load().channels["geo"], tmp_path / "a.db", {}, False)}
    supervisor = Supervisor(events := queue.Queue())
    wait_for(lambda: supervisor.apply(orders) or supervisor.restarts)
    assert supervisor.has_workers
    wait_for(lambda: supervisor.apply({}) or not supervisor.has_workers)
    told = [event for _, event in events.queue if isinstance(event, Status | Exited)]
    assert "refused" in told[0].problem
    assert [event.problem for event in told if isinstance(event, Exited)] == ["did not respond", ""]


@pytest.fixture
def station(clip, tmp_path):
    with av.open(clip) as source, av.open(tmp_path / "clip.ts", "w") as target:
        stream = target.add_stream_from_template(source.streams.video[0])
        for packet in (packet for packet in source.demux(video=0) if packet.size):
            packet.stream = stream
            target.mux(packet)
    with Broadcast(tmp_path / "clip.ts", loop=True) as playing:
        yield playing


@pytest.mark.slow
def test_a_desk_outlasts_a_stopped_worker_and_its_own_death(config, hook, station, tmp_path):
    def texts(channel):
        return sorted(found.body.splitlines()[0] for found in hook.notifications if found.fact("Channel") == channel)

    def long_gaps(channel):
        return [gap["cause"] for gap in desk.channels()[channel]["gaps"] if "starting" not in gap["cause"]]

    path = config(top="keep_video_hours = 1")
    path.write_text(path.read_text().replace(":9/", f":{station.port}/${{KEY}}/").replace(":0", f":{free_port()}"))
    (tmp_path / "weather.txt").write_text("rain")
    environment = {"KEY": "stream-secret", "SURKHI_PASSWORD": "page-secret"}
    hook.refuses = lambda _: True
    with closing(DeskProcess([path], environment)) as desk:
        wait_for(lambda: len(json.loads(desk.get("alerts"))["alerts"]) >= 2)
        workers = desk.workers()
        os.kill(workers["geo"], signal.SIGSTOP)
        (tmp_path / "weather.txt").write_text("rain\nmarkets")
        wait_for(lambda: desk.workers().get("geo", workers["geo"]) != workers["geo"])
        wait_for(lambda: desk.get("alerts").count(b'"Markets close 1.2% higher"') == 2)
        assert desk.workers()["ary"] == workers["ary"]
        assert long_gaps("geo")[0] == "its worker stopped"
        wait_for(lambda: desk.channels()["geo"]["state"] == "live")
        workers = desk.workers()
        desk.process.kill()
    wait_for(lambda: not any(running(pid) for pid in workers.values()))
    log = desk.log
    hook.refuses = lambda _: False
    with closing(DeskProcess([path], environment)) as desk:
        for channel in ("geo", "ary"):
            wait_for(
                lambda name=channel: {"Markets close 1.2% higher", "Winter rain reaches the coast"} <= {*texts(name)}
            )
        wait_for(lambda: "the desk was not running" in long_gaps("ary"))
        assert b"ftyp" in desk.get(hook.notifications[0].fact("Clip"))[:12]
        story = json.loads(desk.get("results?q=markets"))["stories"][0]
        airing = json.loads(desk.get(f"airings?story={story['id']}"))["airings"][0]
        assert airing["footage"] and b"ftyp" in desk.get(f"footage/{airing['caption']}")[:12]
        shown = desk.get("health") + desk.get("metrics")
    assert desk.process.returncode == 0
    assert texts("ary").count("Markets close 1.2% higher") == 1
    assert b"-secret" not in shown + "".join(log + desk.log).encode() + (tmp_path / "a.db").read_bytes()


def running(pid):
    try:
        with open(f"/proc/{pid}/stat") as file:
            return file.read().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False
