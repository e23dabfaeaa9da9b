"""Runs the scheduled jobs beside the server, each in a thread, so that a long cron does not hold up mail."""

import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from threading import Event, Thread

from starlette.concurrency import run_in_threadpool

from application.jobs import JOBS, Job
from application.study import Study

_LOG = logging.getLogger("caseledger.jobs")
_SECONDS_TO_FINISH = 10

# Told a job's name, and whether its run succeeded.
Watcher = Callable[[str, bool], None]


@asynccontextmanager
async def running_jobs(study: Study, watcher: Watcher | None = None) -> AsyncIterator[None]:
    stop = Event()
    threads = [Thread(target=_repeat, args=(job, study, stop, watcher), daemon=True) for job in JOBS]
    for thread in threads:
        thread.start()
    yield
    stop.set()
    deadline = time.monotonic() + _SECONDS_TO_FINISH
    for job, thread in zip(JOBS, threads, strict=True):
        await run_in_threadpool(thread.join, max(deadline - time.monotonic(), 0))
        if thread.is_alive():
            _LOG.warning("The job %s was cut short.", job.name)


def _repeat(job: Job, study: Study, stop: Event, watcher: Watcher | None) -> None:
    pause = 0
    while not stop.wait(pause):
        pause, succeeded = job.seconds_between_looks, True
        try:
            job.run(study)
        except Exception:
            _LOG.exception("The job %s failed.", job.name)
            pause, succeeded = max(pause, 10), False
        if watcher:
            watcher(job.name, succeeded)
