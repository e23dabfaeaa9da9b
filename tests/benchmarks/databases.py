"""Both databases as they run in production, and the plain driver for each."""

import getpass
import sqlite3
import subprocess
from contextlib import closing, contextmanager
from itertools import islice
from tempfile import TemporaryDirectory

import pymysql
from sqlalchemy import make_url

from tests.support.mariadb import free_port, wait_for
from tests.support.needs import program

BATCH_SIZE = 2000


@contextmanager
def durable_mariadb(data):
    """Gives the server's URL, without a database. Unlike the tests' server, it waits for the disk at each commit."""
    common = ["--no-defaults", f"--datadir={data}", f"--user={getpass.getuser()}"]
    if not data.exists():
        install = [program("mariadb-install-db"), *common, "--auth-root-authentication-method=normal", "--skip-test-db"]
        subprocess.run(install, check=True, capture_output=True)
    port, log = free_port(), data / "errors.log"
    # A socket's path must be short.
    with TemporaryDirectory(prefix="mariadb-") as folder:
        options = [f"--port={port}", "--bind-address=127.0.0.1", f"--socket={folder}/socket", f"--log-error={log}"]
        options += ["--innodb-flush-log-at-trx-commit=1", "--innodb-buffer-pool-size=4G", "--innodb-log-file-size=512M"]
        server = subprocess.Popen([program("mariadbd"), *common, *options], stderr=subprocess.DEVNULL)
        try:
            wait_for(server, port, log)
            yield f"mariadb://root@127.0.0.1:{port}"
        finally:
            server.terminate()
            server.wait()


class Plain:
    """One connection of the driver that caseledger uses, as durable as caseledger's, with nothing on top."""

    def __init__(self, url):
        url = make_url(url)
        self.is_sqlite = url.drivername == "sqlite"
        if self.is_sqlite:
            self.connection = sqlite3.connect(url.database, timeout=60)
            self.connection.execute("PRAGMA journal_mode = WAL")
            self.connection.execute("PRAGMA synchronous = FULL")
        else:
            self.connection = pymysql.connect(host=url.host, port=url.port, user=url.username, charset="utf8mb4")
            self.connection.query(f"CREATE DATABASE IF NOT EXISTS {url.database} CHARACTER SET utf8mb4")
            self.connection.select_db(url.database)
        self.cursor = self.connection.cursor()
        self.commit, self.close = self.connection.commit, self.connection.close

    def spelled(self, statement):
        """Statements are written with `?`."""
        return statement if self.is_sqlite else statement.replace("?", "%s")

    def run(self, statement, *parameters):
        self.cursor.execute(self.spelled(statement), parameters)
        return self.cursor.fetchall()

    def scalar(self, statement, *parameters):
        """As of now: it ends the transaction, whose snapshot would hide what others do later."""
        self.commit()
        ((value,),) = self.run(statement, *parameters)
        self.commit()
        return value

    def insert(self, table, rows):
        rows = iter(rows)
        while batch := list(islice(rows, BATCH_SIZE)):
            marks = ", ".join("?" * len(batch[0]))
            self.cursor.executemany(self.spelled(f"INSERT INTO {table} VALUES ({marks})"), batch)


def plain(url):
    return closing(Plain(url))
