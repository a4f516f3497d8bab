"""Gaps in coverage, and the daily report that lists them."""

import datetime
import time

import surkhi
from desk_parts import wait_for
from hypothesis import given
from hypothesis import strategies as st
from surkhi.monitoring.archive import database
from surkhi.monitoring.desk.coverage import Gap, gaps_between
from surkhi.monitoring.desk.events import CaptionRead, Cause, Stretch, new_id

seconds = st.integers(0, 60)


def stretch(start, end, cause=Cause.DESK, channel="geo"):
    return Stretch(new_id(), channel, start, end, cause)


@given(st.lists(st.tuples(seconds, st.integers(0, 15), st.sampled_from(Cause))), seconds, seconds)
def test_each_second_is_either_covered_or_in_one_gap(spans, since, length):
    until = since + length
    gaps = gaps_between([stretch(start, start + width, cause) for start, width, cause in spans], since, until)
    covered = {second for start, width, _ in spans for second in range(start, start + width)}
    in_gaps = [second for gap in gaps for second in range(gap.start, gap.end)]
    assert in_gaps == sorted(set(range(since, until)) - covered)


def test_a_gap_has_the_cause_that_ended_the_stretch_before_it():
    stretches = [stretch(0, 10, Cause.STREAM), stretch(20, 30), stretch(40, 40, Cause.STARTING), stretch(45, 50)]
    assert gaps_between(stretches, 15, 50) == [Gap(15, 20, Cause.STREAM, ""), Gap(30, 45, Cause.DESK, "")]


def is_scheduled(index):
    with database.opened(index, writing=False) as connection:
        return connection.execute("SELECT count(*) FROM reports").fetchone()[0] > 0


def test_a_report_that_fell_due_while_the_desk_was_off_is_sent_once(start, config, hook, tmp_path, frame):
    due = datetime.datetime.now().replace(second=0, microsecond=0) - datetime.timedelta(minutes=5)
    config(watchlist=f'daily_report = "{due:%H:%M}"')
    began = due.timestamp() - 3600
    picture = surkhi.serving.media.images.load_image(frame)[:40]
    shown = [("geo", "Rain <i> closes roads", 0), ("geo", "Rain <i> closes roads", 60), ("ary", "More rain", 0)]
    shown += [("geo", "Flood relief begins", 0), ("geo", "Markets close", 0), ("geo", "Rain of tomorrow", 3700)]
    with start() as running:
        for channel, text, at in shown:
            caption = surkhi.Caption("", text, "en", 1, (0, 0, 9, 9), at, at + 10, "static", picture=picture)
            running.send(CaptionRead(database.Source(channel, "", channel, channel, began), database.Entry.of(caption)))
        running.send(stretch(began - 10**6, began + 600, Cause.STREAM))
        running.send(stretch(began + 900, time.time()))
        wait_for(lambda: running.desk.caption_counts.total() == len(shown))
        wait_for(lambda: is_scheduled(tmp_path / "a.db"))
    assert hook.notifications == []
    with database.opened(tmp_path / "a.db", writing=True) as connection:
        assert connection.execute("UPDATE reports SET reported_until = ?", [began]).rowcount == 1
    with start():
        [report] = wait_for(lambda: hook.notifications)
    with start() as running:
        running.sight("The last rain")
        wait_for(lambda: hook.notifications[-1].fact("Clip"))
    assert len(hook.notifications) == 2
    assert report.fact("geo") == "stories 1, airings 2, airtime 00:00:20, not covered 00:05:00"
    assert report.fact("ary").startswith("stories 1, airings 1, airtime 00:00:10, not covered 00:00:00, not on the")
    [html] = [data.decode() for data in report.attachments.values()]
    assert html.count("data:image/jpeg") == 2
    assert "Rain &lt;i&gt; closes roads" in html and "The stream failed" in html
