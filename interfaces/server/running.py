"""Runs the application under uvicorn."""

import json
import logging
import multiprocessing
import os
import signal
import socket
import sys
import time
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager, nullcontext, suppress
from pathlib import Path
from threading import Thread
from types import FrameType
from typing import Any

import uvicorn
from uvicorn.supervisors import Multiprocess

from application.study import Study
from domain.errors import CaseledgerError, Refused
from infrastructure.settings import Settings
from interfaces.bootstrap import StudyFolder
from interfaces.collector import tune_collector
from interfaces.server.app import create_app
from interfaces.server.logs import flush_log, start_logging
from interfaces.server.metrics import shared_between_workers
from interfaces.server.monitoring import Monitored
from interfaces.server.rate import RateLimited
from interfaces.server.scheduler import running_jobs

_HANDOVER = "CASELEDGER_WORKER"
# Not uvicorn's access log: addresses hold search terms, which can be patients' data.
_OPTIONS: dict[str, Any] = {
    "access_log": False,
    "log_config": None,
    "log_level": "warning",
    "server_header": False,
    "timeout_graceful_shutdown": 30,
    # On a busy machine, a worker that is only slow to answer its supervisor must not be killed.
    "timeout_worker_healthcheck": 30,
}
_LOG = logging.getLogger("caseledger.server")
_worker_resources = ExitStack()


def run_server(
    folder: StudyFolder, host: str | None, port: int | None, workers: int | None, announce: Callable[[str], None]
) -> None:
    """What is None comes from the study's settings. The address is announced once it takes connections."""
    settings = folder.settings
    host, workers = host or settings.host, workers or settings.workers
    options: dict[str, Any] = _OPTIONS | {"timeout_lame_duck": settings.drain_seconds}
    with _listen(host, settings.port if port is None else port) as listener:
        folder.served_at = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        with folder.open() as study, suppress(KeyboardInterrupt):
            start_logging()
            announce(f"{folder.served_at}/")
            if workers == 1:
                uvicorn.Server(uvicorn.Config(_app(study, settings), **options)).run([listener])
            else:
                os.environ[_HANDOVER] = json.dumps([str(folder.path.absolute()), folder.served_at])
                config = uvicorn.Config(f"{__name__}:worker_app", factory=True, workers=workers, **options)
                with shared_between_workers() if settings.metrics_token else nullcontext():
                    _Supervisor(config, [listener]).run()


class _Supervisor(Multiprocess):
    def terminate_all(self) -> None:
        super().terminate_all()
        # Left open here, the port would go on taking connections that no worker will answer.
        for listener in self.sockets:
            listener.close()


def worker_app() -> Monitored:
    tune_collector()
    start_logging()
    Thread(target=_stop_with_parent, daemon=True).start()
    path, served_at = json.loads(os.environ[_HANDOVER])
    folder = StudyFolder(Path(path))
    folder.served_at = served_at
    try:
        return _app(_worker_resources.enter_context(folder.open()), folder.settings)
    except CaseledgerError as error:
        # The supervisor starts another, which may find the database back.
        _LOG.error("A worker cannot start: %s", error.message)
        time.sleep(1)
        sys.exit(1)


def _stop_with_parent() -> None:
    """Workers of a killed supervisor would keep its port from the next one."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)


def _app(study: Study, settings: Settings) -> Monitored:
    # A save waits for the database ten times, and each time an export in another thread would keep the GIL for 5 ms.
    sys.setswitchinterval(0.0005)

    @asynccontextmanager
    async def lifespan(_: object) -> AsyncIterator[None]:
        _when_asked_to_stop(lambda: setattr(app, "is_stopping", True))
        async with running_jobs(study, app.metrics.count_job if app.metrics else None):
            _LOG.info("Started.")
            yield
        _LOG.info("Stopped.")
        # uvicorn ends a worker by a signal, which runs no exit handler.
        flush_log()

    inner = RateLimited(create_app(study, lifespan), settings.requests_per_minute)
    app = Monitored(inner, study, metrics_token=settings.metrics_token, log_requests=settings.log_requests)
    return app


def _when_asked_to_stop(act: Callable[[], None]) -> None:
    """uvicorn has set its handlers by now, and does not tell the application."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGINT)}

    def handle(number: int, frame: FrameType | None) -> None:
        act()
        if callable(handler := handlers[signal.Signals(number)]):
            handler(number, frame)

    for number in handlers:
        signal.signal(number, handle)


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise Refused(f"Cannot listen on {host} port {port}: {cause}. Try another --port.") from None
    # asyncio sets this only on sockets that it made; without it, each answer waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
