"""Runs the application under uvicorn."""

import json
import logging
import os
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from uvicorn.supervisors import Multiprocess

from application.study import Study
from domain.errors import Refused
from interfaces.bootstrap import StudyFolder
from interfaces.collector import tune_collector
from interfaces.http.app import create_app
from interfaces.http.scheduler import running_jobs

_HANDOVER = "CASELEDGER_WORKER"
# No access log: addresses hold search terms, which can be patients' data.
_OPTIONS: dict[str, Any] = {
    "access_log": False,
    "log_level": "warning",
    "server_header": False,
    "timeout_graceful_shutdown": 30,
}
_worker_resources = ExitStack()


def run_server(
    folder: StudyFolder, host: str | None, port: int | None, workers: int | None, announce: Callable[[str], None]
) -> None:
    """What is None comes from the study's settings. The address is announced once it takes connections."""
    settings = folder.settings
    host, workers = host or settings.host, workers or settings.workers
    with _listen(host, settings.port if port is None else port) as listener:
        folder.served_at = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        with folder.open() as study, suppress(KeyboardInterrupt):
            announce(f"{folder.served_at}/docs")
            if workers == 1:
                uvicorn.Server(uvicorn.Config(_app(study), **_OPTIONS)).run([listener])
            else:
                os.environ[_HANDOVER] = json.dumps([str(folder.path.absolute()), folder.served_at])
                config = uvicorn.Config(f"{__name__}:worker_app", factory=True, workers=workers, **_OPTIONS)
                Multiprocess(config, [listener]).run()


def worker_app() -> Starlette:
    tune_collector()
    path, served_at = json.loads(os.environ[_HANDOVER])
    folder = StudyFolder(Path(path))
    folder.served_at = served_at
    return _app(_worker_resources.enter_context(folder.open()))


def _app(study: Study) -> Starlette:
    # A save waits for the database ten times, and each time an export in another thread would keep the GIL for 5 ms.
    sys.setswitchinterval(0.0005)
    logging.basicConfig(format="%(asctime)s %(name)s %(message)s")
    logging.getLogger("caseledger").setLevel(logging.INFO)
    return create_app(study, lambda _: running_jobs(study))


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise Refused(f"Cannot listen on {host} port {port}: {cause}. Try another --port.") from None
    # asyncio sets this only on sockets that it made; without it, each answer waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
