"""The server's Prometheus metrics."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from grpc import StatusCode
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

from ..backends.servable import Refusal
from .models import Models
from .videos import Videos

#: The upper bounds of the histogram's buckets in seconds, from one small frame to a long video.
_BUCKETS = (0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600)


class Metrics:
    def __init__(self, models: Models, videos: Videos) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        labels = ("protocol", "method")
        self._requests = Counter("surkhi_requests", "Calls that have ended.", (*labels, "code"), registry=registry)
        self._seconds = Histogram(
            "surkhi_request_seconds", "The time of each call.", labels, registry=registry, buckets=_BUCKETS
        )
        gauges = {
            "surkhi_videos": ("Videos that are being read.", videos.count),
            "surkhi_models_available": ("Models that can answer.", lambda: len(models.available)),
            "surkhi_models_loading": ("Models that have a version to load.", lambda: len(models.loading)),
        }
        for name, (meaning, value) in gauges.items():
            Gauge(name, meaning, registry=registry).set_function(value)

    @contextmanager
    def counted(self, protocol: str, method: str) -> Iterator[None]:
        """Count a call by the gRPC status with which it ends."""
        start, code = time.monotonic(), StatusCode.INTERNAL
        try:
            yield
            code = StatusCode.OK
        except Refusal as refusal:
            code = refusal.code
            raise
        except (GeneratorExit, OSError):  # the client left
            code = StatusCode.CANCELLED
            raise
        finally:
            self._requests.labels(protocol, method, code.name).inc()
            self._seconds.labels(protocol, method).observe(time.monotonic() - start)

    def text(self) -> bytes:
        return generate_latest(self._registry)
