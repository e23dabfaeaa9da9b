"""caseledger as its users run it: the command line, and the server with its clients."""

import http.client
import json
import os
import re
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from typing import NamedTuple
from urllib.parse import urlencode

from tests.benchmarks.enrolling import PASSWORD
from tests.benchmarks.findings import NotDone

# As for a baseline, the clock starts once the modules are imported.
_TIMED = """
import atexit, sys, time
from interfaces.cli.main import main
start = time.perf_counter()
atexit.register(lambda: print(time.perf_counter() - start, file=sys.stderr))
main()
"""
_UNTIMED = "from interfaces.cli.main import main; main()"
# A process's peak starts at that of its parent, so a small one stands between this one and the command.
_METER = """
import resource, subprocess, sys
code = subprocess.call(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
sys.exit(code)
"""
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


class Outcome(NamedTuple):
    output: str
    seconds: float
    peak_mb: float


def _environment():
    # An installation has its bytecode, and a developer's CASELEDGER_DATABASE may name a real study.
    own = {k: v for k, v in os.environ.items() if not k.startswith(("CASELEDGER_", "PYTHONDONTWRITEBYTECODE"))}
    return own | {"CASELEDGER_ADMIN_PASSWORD": PASSWORD}


def caseledger(*arguments):
    command = [sys.executable, "-c", _METER, sys.executable, "-c", _TIMED, *map(str, arguments)]
    ended = subprocess.run(command, capture_output=True, text=True, env=_environment())
    if ended.returncode:
        raise NotDone(f"caseledger {arguments[0]} failed: {ended.stderr}")
    seconds, peak = ended.stderr.split()[-2:]
    return Outcome(ended.stdout, float(seconds), int(peak) * _RSS_UNIT / 1e6)


@contextmanager
def serving(path, workers=1):
    """Gives the port."""
    command = [sys.executable, "-c", _UNTIMED, "serve", str(path), "--port", "0", "--workers", str(workers)]
    log = path.with_name("server.log")
    with (
        log.open("w") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True, env=_environment()) as server,
    ):
        try:
            ports = (int(found[1]) for line in server.stdout if (found := re.search(r"127\.0\.0\.1:(\d+)", line)))
            if not (port := next(ports, None)):
                raise NotDone(f"The server did not start: {log.read_text()}")
            with client(port) as first:
                first.get(None, "/health")
            yield port
        finally:
            server.terminate()


class Client:
    """One connection, kept alive. `seconds` is how long the last request took, up to its last byte."""

    def __init__(self, port):
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=600)
        self.close, self.seconds, self._used_at = self._connection.close, 0.0, 0.0

    def request(self, key, method, path, body=None, *also_expected):
        """The answer, unread."""
        # The server hangs up after five idle seconds.
        if time.perf_counter() - self._used_at > 4:
            self._connection.close()
        headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {key}"} if key else {})
        self._connection.request(method, path, body and json.dumps(body).encode(), headers)
        answer = self._connection.getresponse()
        if answer.status >= 300 and answer.status not in also_expected:
            raise NotDone(f"{method} {path} gave {answer.status}: {answer.read().decode()}")
        self._used_at = time.perf_counter()
        return answer

    def call(self, key, method, path, body=None):
        start = time.perf_counter()
        content = self.request(key, method, path, body).read()
        self.seconds = time.perf_counter() - start
        return json.loads(content)

    def get(self, key, path, **parameters):
        return self.call(key, "GET", f"{path}?{urlencode(parameters)}" if parameters else path)


def client(port):
    return closing(Client(port))
