"""Runs the scheduled jobs beside the server, each in a thread, so that a long cron does not hold up mail."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from threading import Event, Thread

from starlette.concurrency import run_in_threadpool

from application.jobs import JOBS, Job
from application.study import Study
from domain.errors import CaseledgerError

_LOG = logging.getLogger("caseledger.jobs")
_SECONDS_TO_FINISH = 10


@asynccontextmanager
async def running_jobs(study: Study) -> AsyncIterator[None]:
    stop = Event()
    threads = [Thread(target=_repeat, args=(job, study, stop), daemon=True) for job in JOBS]
    for thread in threads:
        thread.start()
    yield
    stop.set()
    for thread in threads:
        await run_in_threadpool(thread.join, _SECONDS_TO_FINISH)


def _repeat(job: Job, study: Study, stop: Event) -> None:
    pause = 0
    while not stop.wait(pause):
        pause = job.seconds_between_looks
        try:
            job.run(study)
        except Exception as error:
            _LOG.error("The job %s failed: %s", job.name, error, exc_info=not isinstance(error, CaseledgerError))
            pause = max(pause, 10)
