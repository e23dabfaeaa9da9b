"""Prometheus metrics. Every label comes from a fixed set, so none can hold a patient's data."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector

from application.audit.readiness import Readiness

# The library reads it when it is imported, which a worker does afresh.
_SHARED = "PROMETHEUS_MULTIPROC_DIR"
_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)


@contextmanager
def shared_between_workers() -> Iterator[None]:
    with TemporaryDirectory(prefix="caseledger-metrics-") as folder:
        os.environ[_SHARED] = folder
        try:
            yield
        finally:
            del os.environ[_SHARED]


class Metrics:
    def __init__(self) -> None:
        self._registry = own = CollectorRegistry()
        self._requests = Counter(
            "caseledger_http_requests", "Requests answered.", ("method", "route", "status"), registry=own
        )
        self._durations = Histogram(
            "caseledger_http_request_seconds", "Time to answer.", ("method", "route"), registry=own, buckets=_SECONDS
        )
        self._jobs = Counter("caseledger_job_runs", "Runs of scheduled jobs.", ("name", "outcome"), registry=own)
        if _SHARED in os.environ:
            self._registry = CollectorRegistry()
            MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._durations.labels(method, route).observe(seconds)

    def count_job(self, name: str, succeeded: bool) -> None:
        self._jobs.labels(name, "ok" if succeeded else "failed").inc()

    def text(self, readiness: Readiness) -> bytes:
        return generate_latest(self._registry) + generate_latest(_Gauges(readiness))


class _Gauges:
    """Read from the store at each scrape, so they are the same from any worker."""

    def __init__(self, readiness: Readiness) -> None:
        self._readiness = readiness

    def collect(self) -> Iterator[GaugeMetricFamily]:
        found = self._readiness
        for name, meaning, value in (
            ("ready", "1 if the store and the files can be used.", int(not found.faults)),
            ("ledger_position", "Events in the ledger.", found.position),
            ("mails_pending", "Mails that wait to be sent.", found.pending_mails),
            ("files_free_bytes", "Room left for files.", found.free_bytes),
        ):
            if value is not None:
                yield GaugeMetricFamily(f"caseledger_{name}", meaning, value)
