"""From a worker's alert to its recipients, through repeats, failures and restarts."""

import sqlite3
import time
from contextlib import closing

from desk_parts import JsonReceiver, MailReceiver, wait_for
from surkhi.monitoring.desk.events import Exited, Status

RAIN = "Heavy rain closes 5 roads in the north of Karachi"
LAST = "The last rain of this test"


def captions(receiver):
    return [found.body.splitlines()[0] for found in receiver.notifications if found.fact("Clip")]


def delivered(running, receiver):
    """Notifications keep their order, so all have come once a last one has."""
    running.sight(LAST, channel="ary")
    wait_for(lambda: LAST in captions(receiver))
    return [text for text in captions(receiver) if text != LAST]


def test_a_mail_has_the_caption_channel_time_picture_and_link(start, config):
    with closing(MailReceiver()) as mail:
        config(hook=mail.url)
        with start() as running:
            alert = running.sight("کراچی میں بارش <b>", keywords=("بارش",), language="ur", time=1_800_000_000)
            [found] = wait_for(lambda: mail.notifications)
    assert found.title == "weather: بارش on geo"
    assert found.body.startswith("کراچی میں بارش <b>")
    assert found.fact("Time").startswith(time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(alert.time)))
    assert found.fact("Clip") == f"{running.url}alerts/{alert.id}.mp4"
    assert found.attachments == {"frame.jpg": b"picture"}


def test_a_story_alerts_once_for_each_channel_and_quiet_time(start, hook):
    with start() as running:
        running.sight(RAIN)
        running.sight(RAIN.replace("north", "nortb"), confidence=0.9)
        running.sight("rain closes 5 roads in the no", is_cut=True)
        running.sight(cut := "rain closes 47 roads in the no", is_cut=True)
        running.sight(RAIN, channel="ary")
        running.sight(seven := RAIN.replace("5", "7"))
        running.sight(opens := RAIN.replace("closes", "opens"))
        running.sight(RAIN, keywords=("rain", "Karachi"))
        assert delivered(running, hook) == [RAIN, cut, RAIN, seven, opens, RAIN]
    hook.notifications.clear()
    with start() as running:
        running.sight(seven)
        running.sight(opens, time=time.time() + 1801)
        wait_for(lambda: hook.notifications)
        assert captions(hook) == [opens]


def test_alerts_outlast_a_failing_receiver_and_a_restart_and_others_get_them_once(start, config, hook, tmp_path):
    texts = [f"Rain in {number} towns" for number in range(5)]
    hook.refuses = lambda _: True
    with JsonReceiver() as healthy:
        path = config(hook=hook.url.replace("//", "//user:pass-word@") + "/secret-path")
        path.write_text(path.read_text().replace('path"]', f'path", "{healthy.url}"]'))
        with start() as running:
            for text in texts:
                running.sight(text)
            wait_for(lambda: len(healthy.notifications) == len(texts))
            assert "503" in running.wait_for_log("recipient 1 (JSON) of watchlist weather did not accept")
        stored = b"".join(file.read_bytes() for file in tmp_path.glob("a.db*")) + "".join(running.log).encode()
        assert b"pass-word" not in stored and b"secret-path" not in stored
        hook.refuses = lambda _: False
        with start() as running:
            assert delivered(running, hook) == texts
            wait_for(lambda: not running.desk.outbox.waiting)
        assert captions(healthy) == [*texts, LAST]
    assert [found.attachments for found in hook.notifications] == [{"frame.jpg": b"picture"}] * 6
    with closing(sqlite3.connect(tmp_path / "a.db")) as connection:
        assert connection.execute("SELECT count(*) FROM outbox").fetchone() == (0,)


def test_a_retry_that_is_accepted_while_the_desk_stops_is_not_sent_again(start, hook):
    attempts = []

    def refuses(notification):
        attempts.append(notification)
        if len(attempts) == 2:
            time.sleep(0.5)
        return len(attempts) == 1

    hook.refuses = refuses
    with start() as running:
        running.sight(RAIN)
        wait_for(lambda: len(attempts) == 2)
    wait_for(lambda: hook.notifications)
    with start() as running:
        assert delivered(running, hook) == [RAIN]


def test_correcting_an_address_delivers_what_waited(start, config, hook):
    with JsonReceiver() as wrong:
        wrong.refuses = lambda _: True
        config(hook=wrong.url)
        with start() as running:
            running.sight(RAIN)
            running.wait_for_log("did not accept")
            config()
            assert delivered(running, hook) == [RAIN]


def test_a_refused_attachment_does_not_block_the_others_and_is_left_out_in_the_end(start, hook):
    hook.refuses = lambda found: found.attachments.get("frame.jpg") == b"too large"
    with start() as running:
        running.sight(RAIN, jpeg=b"too large")
        for number in range(4):
            text = running.sight(f"Rain in {number} towns").text
            wait_for(lambda text=text: text in captions(hook))
        wait_for(lambda: RAIN in captions(hook))
    assert [found.attachments for found in hook.notifications if RAIN in found.body] == [{}]


def test_an_unfinished_alert_is_sent_when_its_worker_or_its_desk_has_gone(start, hook):
    with start() as running:
        running.sight("rain closes", is_final=False)
        running.sight("more rain on", channel="ary", is_final=False)
        running.send(Exited("was ended by signal 9"))
        assert delivered(running, hook) == ["rain closes"]
    with start():
        wait_for(lambda: "more rain on" in captions(hook))
    assert hook.notifications[-1].attachments == {"frame.jpg": b"picture"}


def test_alerts_go_on_while_the_index_cannot_be_written_and_are_stored_later(start, hook, full_disk, tmp_path):
    full_disk.clear()
    with start():  # it makes its tables
        pass
    full_disk.set()
    with start() as running:
        alert = running.sight(RAIN, jpeg=bytes(200_000))
        running.wait_for_log("disk is full")
        assert delivered(running, hook) == [RAIN]
        wait_for(lambda: "The index cannot be written" in [found.title for found in hook.notifications])
        assert alert in running.desk.alert_store.unstored()
        full_disk.clear()
        running.wait_for_log("storing captions again")
    with closing(sqlite3.connect(tmp_path / "a.db")) as connection:
        assert (
            connection.execute("SELECT length(jpeg) FROM alert_pictures WHERE id = ?", [alert.id]).fetchone()[0]
            == 200_000
        )


def test_a_channel_that_goes_down_and_comes_back_gives_one_notice_each(start, hook, monkeypatch):
    with start() as running:
        running.send(Status(True, "", 0), "ary")
        for _ in range(3):
            running.send(Status(False, "http://127.0.0.1:9/geo.m3u8: Connection refused", 0))
        wait_for(lambda: running.desk.health.channels["geo"].problem)
        monkeypatch.setattr("surkhi.monitoring.desk.health._DOWN_SECONDS", 0)
        monkeypatch.setattr("surkhi.monitoring.desk.health._RECOVERED_SECONDS", 0)
        wait_for(lambda: hook.notifications)
        running.send(Status(True, "", 0))
        wait_for(lambda: len(hook.notifications) > 1)
    assert [found.title for found in hook.notifications] == ["geo is down", "geo is back"]
    assert "***: Connection refused" in hook.notifications[0].body
