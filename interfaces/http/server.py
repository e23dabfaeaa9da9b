"""Runs the application under uvicorn."""

import os
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from uvicorn.supervisors import Multiprocess

from domain.errors import Refused
from interfaces.bootstrap import StudyFolder
from interfaces.http.app import create_app

_FOLDER_VARIABLE = "CASELEDGER_SERVED_FOLDER"
# No access log: addresses hold search terms, which can be patients' data.
_OPTIONS: dict[str, Any] = {
    "access_log": False,
    "log_level": "warning",
    "server_header": False,
    "timeout_graceful_shutdown": 30,
}
_worker_resources = ExitStack()


def run_server(
    folder: StudyFolder,
    host: str | None,
    port: int | None,
    workers: int | None,
    announce: Callable[[str], None],
) -> None:
    """What is None comes from the study's settings. The address is announced once it takes connections."""
    settings = folder.settings
    host, workers = host or settings.host, workers or settings.workers
    with folder.open() as study, _listen(host, settings.port if port is None else port) as listener:
        announce(f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/docs")
        with suppress(KeyboardInterrupt):
            if workers == 1:
                uvicorn.Server(uvicorn.Config(create_app(study), **_OPTIONS)).run([listener])
            else:
                os.environ[_FOLDER_VARIABLE] = str(folder.path.absolute())
                config = uvicorn.Config(f"{__name__}:worker_app", factory=True, workers=workers, **_OPTIONS)
                Multiprocess(config, [listener]).run()


def worker_app() -> Starlette:
    return create_app(_worker_resources.enter_context(StudyFolder(Path(os.environ[_FOLDER_VARIABLE])).open()))


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise Refused(f"Cannot listen on {host} port {port}: {cause}. Try another --port.") from None
    # asyncio sets this only on sockets that it made; without it, each answer waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
