"""A MariaDB server of the tests' own, on loopback."""

import getpass
import socket
import subprocess
import time
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import pymysql

from tests.support.needs import program


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class MariaDB:
    def __init__(self, port):
        self.port, self._numbers = port, count(1)

    def new_url(self):
        """Of a database that does not exist yet."""
        return f"mariadb://root@127.0.0.1:{self.port}/study_{next(self._numbers)}"


@contextmanager
def running_mariadb():
    installer, daemon, port = program("mariadb-install-db"), program("mariadbd"), free_port()
    with TemporaryDirectory(prefix="mariadb-") as folder:
        common = ["--no-defaults", f"--datadir={folder}/data", f"--user={getpass.getuser()}"]
        common += ["--innodb-log-file-size=32M", f"--tmpdir={folder}"]
        subprocess.run(
            [installer, *common, "--auth-root-authentication-method=normal", "--skip-test-db"],
            check=True,
            capture_output=True,
        )
        options = [
            f"--port={port}",
            "--bind-address=127.0.0.1",
            f"--socket={folder}/socket",
            f"--log-error={folder}/log",
        ]
        # No test here cuts the power, and waiting for the disk would triple their time.
        options += ["--innodb-flush-log-at-trx-commit=0", "--innodb-file-per-table=0", "--debug-no-sync"]
        server = subprocess.Popen([daemon, *common, *options], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            wait_for(server, port, Path(folder, "log"))
            yield MariaDB(port)
        finally:
            server.kill()
            server.wait()


def wait_for(server, port, log):
    for _ in range(600):
        try:
            return pymysql.connect(host="127.0.0.1", port=port, user="root").close()
        except pymysql.OperationalError:
            if server.poll() is not None:
                break
            time.sleep(0.1)
    raise RuntimeError(f"MariaDB did not start:\n{log.read_text()}")
