"""The server's log: one JSON object a line on standard error, with nothing that a user typed."""

import json
import logging
import os
import re
import traceback
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from queue import Full, Queue
from threading import Event, Thread
from typing import Any

from domain.errors import StoreError, Unavailable
from domain.instants import stamp

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_STDOUT, _STDERR = 1, 2
_RULES = "caseledger.rules"
_BACKLOG = 10_000
_SECONDS_TO_FLUSH = 2


def start_logging() -> None:
    log, rules = Unblocking(_STDERR), logging.getLogger(_RULES)
    log.setFormatter(JsonLines())
    logging.basicConfig(handlers=[log], force=True)
    logging.captureWarnings(True)
    logging.getLogger("caseledger").setLevel(logging.INFO)
    # What a study's rules print can quote patients' data, so it stays out of the log.
    rules.propagate, rules.handlers = False, [Unblocking(_STDOUT)]
    rules.handlers[0].setFormatter(logging.Formatter("%(asctime)s %(name)s %(message)s"))


def flush_log() -> None:
    for handler in (*logging.getLogger().handlers, *logging.getLogger(_RULES).handlers):
        handler.flush()


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, Any] = {
            "time": stamp(datetime.fromtimestamp(record.created, UTC)),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": _message(record),
            **getattr(record, "fields", {}),
        }
        if current := request_id.get():
            line["requestId"] = current
        if record.exc_info and record.exc_info[1]:
            line["error"] = _described(record.exc_info[1])
        return json.dumps(line)


def _message(record: logging.LogRecord) -> str:
    """A library may quote the cell that it was reading or the text that it was drawing, so only its place is kept."""
    if record.name.partition(".")[0] in ("caseledger", "uvicorn"):
        return record.getMessage().strip()
    warning = re.match(r".*?:\d+: \w+", record.getMessage()) if record.name == "py.warnings" else None
    return f"{warning[0] if warning else f'{record.pathname}:{record.lineno}'} (text withheld)"


def _described(error: BaseException, depth: int = 0) -> dict[str, Any]:
    """What it was and where. Its message may quote a value, unless it is about the store or the system."""
    frames = traceback.walk_tb(error.__traceback__)
    described: dict[str, Any] = {
        "type": type(error).__name__,
        "stack": [f"{frame.f_globals.get('__name__')}:{line} {frame.f_code.co_name}" for frame, line in frames][-15:],
    }
    if isinstance(error, StoreError | Unavailable):
        described["message"] = error.message
    elif isinstance(error, OSError) and error.errno:
        described["message"] = os.strerror(error.errno)
    if (cause := error.__cause__ or error.__context__) and depth < 2:
        described["cause"] = _described(cause, depth + 1)
    return described


class Unblocking(logging.Handler):
    """Drops lines rather than hold up requests while nobody reads them, and then says how many."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._descriptor, self._dropped = descriptor, 0
        self._queue: Queue[str | Event] = Queue(_BACKLOG)
        Thread(target=self._write, daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            if self._dropped:
                note = {"name": "caseledger", "levelname": "WARNING", "msg": f"{self._dropped} lines were dropped."}
                self._queue.put_nowait(self.format(logging.makeLogRecord(note)))
                self._dropped = 0
            self._queue.put_nowait(self.format(record))
        except Full:
            self._dropped += 1

    def flush(self) -> None:
        with suppress(Full):
            self._queue.put_nowait(written := Event())
            written.wait(_SECONDS_TO_FLUSH)

    def _write(self) -> None:
        while True:
            if isinstance(item := self._queue.get(), Event):
                item.set()
                continue
            # One write a line, so that workers' lines do not mix.
            data = f"{item}\n".encode(errors="backslashreplace")
            with suppress(OSError):
                while data:
                    data = data[os.write(self._descriptor, data) :]
