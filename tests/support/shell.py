"""The installed `caseledger` command, in a process of its own."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.support.site import PASSWORD

COMMAND = str(Path(sys.executable).with_name("caseledger"))


def environment(**more):
    return {**os.environ, "CASELEDGER_ADMIN_PASSWORD": PASSWORD, **more}


def caseledger(*arguments, **variables):
    result = subprocess.run(
        [COMMAND, *map(str, arguments)], env=environment(**variables), capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr + result.stdout
    return result.stdout


@contextmanager
def serving(*arguments, **variables):
    """Gives the server's address."""
    command = [COMMAND, *map(str, arguments), "--port", "0"]
    with subprocess.Popen(command, env=environment(**variables), stdout=subprocess.PIPE, text=True) as server:
        try:
            line = next(line for line in server.stdout if "http://" in line)
            yield line[line.index("http://") :].strip().removesuffix("/")
        finally:
            server.terminate()
            assert server.wait(60) == 0
