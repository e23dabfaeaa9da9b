"""`caseledger` in processes that can be killed. They are forked from one that has done its imports, to save time."""

import gc
import multiprocessing
import os
import re
import signal
import sys
from itertools import count

from sqlalchemy import Engine, event

import interfaces.server.running  # noqa: F401
from interfaces.cli.main import main
from tests.faults.scale import PATIENCE, wait_until

_CONTEXT = multiprocessing.get_context("forkserver")
# Each would otherwise import these itself: pytest because it is the main program.
_CONTEXT.set_forkserver_preload([__name__, "pytest", "sqlalchemy.dialects.sqlite", "uvicorn.protocols.http.auto"])
_NUMBERS = count()


class Command:
    """With `die_at`, it lists its steps, and sends itself SIGKILL just before the one with that number."""

    def __init__(self, scratch, *arguments, die_at=None, **variables):
        self._output = scratch / f"process-{next(_NUMBERS)}.txt"
        self._output.touch()
        self.process = _CONTEXT.Process(target=_run, args=(self._output, list(map(str, arguments)), variables, die_at))
        self.process.start()

    @property
    def output(self):
        return self._output.read_text(errors="replace")

    @property
    def steps(self):
        return self._output.with_suffix(".steps").read_text().splitlines()

    def wait(self):
        self.process.join(PATIENCE)
        status = self.process.exitcode
        self.kill()
        assert status is not None, f"It hangs:\n{self.output[-3000:]}"
        return status

    def succeed(self):
        assert self.wait() == 0, self.output[-3000:]
        return self.output

    def kill(self):
        self.process.kill()
        self.process.join()


class Server:
    def __init__(self, scratch, folder, **variables):
        self._scratch, self._folder, self._variables = scratch, folder, variables
        self.command = self.port = None

    def start(self):
        self.command = command = Command(self._scratch, "serve", self._folder, "--port", 0, **self._variables)

        def announced():
            assert command.process.is_alive(), command.output
            return re.search(r"http://127\.0\.0\.1:(\d+)/", command.output)

        self.port = int(wait_until(announced, "the server to start")[1])

    def kill(self):
        self.port = None
        if self.command:
            self.command.kill()

    def stop(self):
        self.port = None
        self.command.process.terminate()
        self.command.succeed()


def _run(output, arguments, variables, die_at):
    gc.freeze()
    handle = os.open(output, os.O_WRONLY | os.O_APPEND)
    os.dup2(handle, 1)
    os.dup2(handle, 2)
    os.environ.update(variables)
    if die_at is not None:
        _count_steps(output, die_at)
    sys.argv = ["caseledger", *arguments]
    main()


def _count_steps(output, die_at):
    """A step is a statement, a commit, or something done to a file of the test. None depends on timing."""
    listing, numbers = os.open(output.with_suffix(".steps"), os.O_WRONLY | os.O_CREAT), count()

    def step(name):
        if next(numbers) == die_at:
            os.kill(os.getpid(), signal.SIGKILL)
        os.write(listing, f"{name}\n".encode())

    def audited(name, arguments):
        if name in ("open", "os.rename", "os.mkdir") and str(arguments[0]).startswith(str(output.parent)):
            step(name)

    event.listen(Engine, "before_cursor_execute", lambda _, __, statement, *more: step(statement.split()[0].upper()))
    event.listen(Engine, "commit", lambda _: step("COMMIT"))
    sys.addaudithook(audited)
