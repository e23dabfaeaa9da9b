"""Keeps the benchmarks running. It judges no figure."""

import io
import threading
from contextlib import contextmanager, redirect_stdout

import argon2
import uvicorn

from infrastructure.access.hashing import Hasher
from interfaces import bootstrap
from interfaces.cli.main import run
from interfaces.server.app import create_app
from interfaces.server.running import _listen
from tests.benchmarks import contention, exporting, importing, latency, memory, replaying, saving
from tests.benchmarks.enrolling import PASSWORD
from tests.benchmarks.processes import Outcome
from tests.benchmarks.suite import ROWS, measure


def in_this_process(*arguments):
    with redirect_stdout(io.StringIO()) as output:
        assert run(list(map(str, arguments))) == 0
    return Outcome(output.getvalue(), 1, 1)


@contextmanager
def in_a_thread(path, workers=1):
    with bootstrap.StudyFolder(path).open() as study, _listen("127.0.0.1", 0) as listener:
        server = uvicorn.Server(uvicorn.Config(create_app(study), log_config=None))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            server.should_exit = True
            thread.join()


def test_every_row_runs_and_finds_its_work_done(tmp_path, monkeypatch):
    # Starting a dozen interpreters and hashing real passwords would take far longer than all the rest.
    for module in (contention, exporting, importing, memory, replaying):
        monkeypatch.setattr(module, "caseledger", in_this_process)
    for module in (contention, latency, saving):
        monkeypatch.setattr(module, "serving", in_a_thread)
    monkeypatch.setattr(bootstrap, "Hasher", lambda scheme: Hasher(scheme, argon2.profiles.CHEAPEST))
    monkeypatch.setenv("CASELEDGER_ADMIN_PASSWORD", PASSWORD)
    lines = [finding.line() for finding in measure(tmp_path, "sqlite", [4], ROWS, share=0.01)]
    assert len(lines) > len(ROWS)
