"""Prometheus metrics. No label holds a user's text, so their number is bounded and they give no study away."""

import os
from collections.abc import Iterator
from functools import lru_cache

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Metric, generate_latest, multiprocess
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from asktell_service.errors import Unavailable
from asktell_service.storage.database import Database
from asktell_service.storage.queries import totals

# Names the folder in which the processes of `--workers N` pool their counts. The library reads it on import.
FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)


class Metrics:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._own = CollectorRegistry()
        self._requests = Counter("asktell_requests", "Requests answered.", ["route", "status"], registry=self._own)
        self._seconds = Histogram(
            "asktell_request_seconds",
            "Time to answer, with any `wait`.",
            ["route"],
            buckets=_SECONDS,
            registry=self._own,
        )
        self.in_progress = Gauge(
            "asktell_requests_in_progress",
            "Requests not answered yet, waiting asks among them.",
            multiprocess_mode="livesum",
            registry=self._own,
        )
        # Finding a series by its labels costs more than counting in it.
        self._series = lru_cache(maxsize=None)(self._find_series)

    def count(self, route: str, status: int, seconds: float) -> None:
        counter, histogram = self._series(route, status)
        counter.inc()
        histogram.observe(seconds)

    def exposition(self) -> bytes:
        registry = CollectorRegistry()
        registry.register(_Stored(self._database))
        if FOLDER_VARIABLE in os.environ:
            multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        else:
            registry.register(self._own)
        return generate_latest(registry)

    def _find_series(self, route: str, status: int) -> tuple[Counter, Histogram]:
        return self._requests.labels(route, status), self._seconds.labels(route)


class _Stored(Collector):
    """Read from the database at each scrape, so every server gives the same."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[Metric]:
        try:
            with self._database.read() as session:
                found = totals.totals(session)
        except Unavailable:
            found = {}
        yield GaugeMetricFamily("asktell_database_up", "1 if the database answers.", int(bool(found)))
        if found:
            yield GaugeMetricFamily("asktell_studies", "Studies.", found["studies"])
            yield GaugeMetricFamily("asktell_studies_in_error", "Studies that show an `error`.", found["errors"])
            trials = GaugeMetricFamily("asktell_trials", "Trials of all studies.", labels=["state"])
            for state in totals.STATES:
                trials.add_metric([state], found[state])
            yield trials
