"""The desk's state as Prometheus metrics."""

from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..desk import Desk


def _family(
    kind: type[CounterMetricFamily | GaugeMetricFamily],
    name: str,
    meaning: str,
    labels: list[str],
    values: Mapping[tuple[str, ...], float],
) -> Metric:
    family = kind(f"surkhi_{name}", meaning, labels=labels)
    for key, value in values.items():
        family.add_metric(key, value)
    return family


class _DeskCollector(Collector):
    def __init__(self, desk: Desk) -> None:
        self._desk = desk

    def _of_channels(self) -> Iterator[Metric]:
        desk, channels = self._desk, self._desk.health.channels
        gauge, counter = GaugeMetricFamily, CounterMetricFamily
        for kind, name, meaning, value_of in (
            (gauge, "channel_up", "1 while the channel is being read.", lambda name: channels[name].is_reading),
            (gauge, "channel_delay_seconds", "The age of the latest picture that was read.", desk.health.delay_of),
            (counter, "captions", "Captions that were read.", desk.caption_counts.__getitem__),
            (counter, "worker_restarts", "Workers that crashed or hung.", desk.supervisor.restarts.__getitem__),
        ):
            yield _family(kind, name, meaning, ["channel"], {(channel,): value_of(channel) for channel in channels})

    def collect(self) -> Iterator[Metric]:
        desk = self._desk
        yield from self._of_channels()
        pairs = [(name, channel) for name, one in desk.settings.watchlists.items() for channel in one.channels]
        alerts: dict[tuple[str, ...], float] = {pair: desk.alerts.counts[pair] for pair in pairs}
        yield _family(CounterMetricFamily, "alerts", "Alerts, without repeats.", ["watchlist", "channel"], alerts)
        attempts: dict[tuple[str, ...], float] = {(result,): count for result, count in desk.outbox.attempts.items()}
        yield _family(CounterMetricFamily, "notifications", "Attempts to send a notification.", ["result"], attempts)
        for name, meaning, value in (
            ("notifications_waiting", "Notifications that a recipient has not accepted yet.", desk.outbox.waiting),
            ("disk_free_bytes", "The free space on the disk of the video.", desk.retention.free_bytes()[0]),
            ("recording_enabled", "0 while a full disk stops the recording.", desk.retention.can_record),
            ("index_writable", "0 while the index cannot be written.", not desk.appender.failure),
            ("config_valid", "0 while an edit of the settings is not in use.", not desk.reloader.problem),
        ):
            yield GaugeMetricFamily(f"surkhi_{name}", meaning, value)


def registry_of(desk: Desk) -> CollectorRegistry:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_DeskCollector(desk))
    return registry
