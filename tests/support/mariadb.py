"""A MariaDB server of the tests' own, on loopback."""

import getpass
import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from random import SystemRandom
from tempfile import TemporaryDirectory

import pymysql

from tests.support.needs import program

# Most tests kill no server, and waiting for the disk would triple their time.
HASTY = ("--innodb-flush-log-at-trx-commit=0", "--innodb-file-per-table=0", "--debug-no-sync")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def lasting_port():
    """Below those that the system hands out, so that it is still free when its server starts again."""
    while True:
        with suppress(OSError), socket.create_server(("127.0.0.1", SystemRandom().randrange(12000, 32000))) as probe:
            return probe.getsockname()[1]


class MariaDB:
    def __init__(self, folder, options=HASTY, user=None):
        self.folder, self.port, self.process = Path(folder), lasting_port(), None
        self._options, self._numbers = options, count(1)
        self._common = ["--no-defaults", f"--datadir={folder}/data", f"--user={user or getpass.getuser()}"]
        self._common += ["--innodb-log-file-size=32M", f"--tmpdir={folder}"]
        if user:
            shutil.chown(folder, user)

    def new_url(self):
        """Of a database that does not exist yet."""
        return f"mariadb://root@127.0.0.1:{self.port}/study_{next(self._numbers)}"

    def install(self):
        options = ["--auth-root-authentication-method=normal", "--skip-test-db"]
        subprocess.run([program("mariadb-install-db"), *self._common, *options], check=True, capture_output=True)

    def start(self, *more):
        own = [f"--port={self.port}", "--bind-address=127.0.0.1", f"--socket={self.folder}/socket"]
        self.process = subprocess.Popen(
            [program("mariadbd"), *self._common, *own, f"--log-error={self.folder}/log", *self._options, *more],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            # A group of its own, which takes in the scripts that a Galera node runs.
            process_group=0,
        )
        wait_for(self.process, self.port, self.folder / "log")

    def kill(self):
        if self.process and self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    def sql(self, *statements):
        """Gives the rows of the last."""
        with pymysql.connect(host="127.0.0.1", port=self.port, user="root", autocommit=True) as connection:
            cursor = connection.cursor()
            for statement in statements:
                cursor.execute(statement)
            return list(cursor.fetchall())


@contextmanager
def running_mariadb(options=HASTY, within=None):
    with TemporaryDirectory(prefix="mariadb-", dir=within) as folder:
        server = MariaDB(folder, options)
        try:
            server.install()
            server.start()
            yield server
        finally:
            server.kill()


def wait_for(server, port, log):
    deadline = time.monotonic() + 180
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(pymysql.OperationalError):
            return pymysql.connect(host="127.0.0.1", port=port, user="root").close()
        time.sleep(0.1)
    raise RuntimeError(f"MariaDB did not start:\n{log.read_text()[-5000:]}")
