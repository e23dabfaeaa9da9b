"""Connections and transactions on SQLite and MariaDB, and what their errors mean."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, StaticPool, create_engine, event, exc, make_url

from domain.errors import CaseledgerError, Invalid, StoreError, Unavailable

_MARIADB_SCHEMES = ("mariadb", "mysql", "mariadb+pymysql", "mysql+pymysql")
_URL_OPTIONS = {"unix_socket", "ssl_ca", "ssl_cert", "ssl_key", "ssl_check_hostname", "charset"}
# Deadlock, which is also how Galera reports a failed certification; row changed since the snapshot.
_RETRYABLE = (1213, 1020)
_LOCK_TIMEOUT = 1205
_UNKNOWN_DATABASE = 1049
_UNKNOWN_TABLE = 1146
_PACKET_TOO_LARGE = 1153
_CONNECTION_TROUBLE = (1040, 1047, 1053, 1927, 2002, 2003, 2006, 2013)


class Deadlock(Unavailable):
    """The transaction was rolled back whole, and running it again may succeed."""


def sqlite_url(path: Path) -> URL:
    return URL.create("sqlite", database=str(path.absolute()))


def parse_url(text: str | URL) -> URL:
    example = "Write it like mariadb://user:password@host/database."
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise Invalid.at("database", f"This is not a database URL. {example}") from None
    if not url.database or url.drivername not in ("sqlite", *_MARIADB_SCHEMES):
        raise Invalid.at("database", f"Must name a MariaDB database. {example}")
    if url.drivername == "sqlite":
        if not Path(url.database).is_absolute():
            raise Invalid.at(
                "database", "An SQLite file needs an absolute path; by default it is in the study's folder."
            )
        return url
    for option in url.query.keys() - _URL_OPTIONS:
        raise Invalid.at("database", f"{option} is not one of the options {', '.join(sorted(_URL_OPTIONS))}.")
    return url.set(drivername="mysql+pymysql").update_query_dict({"charset": "utf8mb4"})


class Database:
    def __init__(self, url: str | URL, lock_timeout: int) -> None:
        self.url = parse_url(url)
        self.lock_timeout = lock_timeout
        self.is_sqlite = self.url.drivername == "sqlite"
        # Given as text, the driver would send it as Latin-1.
        self._password = {"password": str(self.url.password).encode()} if self.url.password else {}
        # Parameters hold patients' data, which must not reach a log through an exception.
        options: dict[str, Any] = {"hide_parameters": True, "pool_size": 10, "max_overflow": 35}
        if self.is_sqlite:
            arguments = {"isolation_level": None, "timeout": lock_timeout, "check_same_thread": False}
            self._engine = create_engine(self.url, connect_args=arguments, **options)
            event.listen(self._engine, "connect", _configure_sqlite)
        else:
            session = (
                "SET SESSION sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION', "
                f"innodb_lock_wait_timeout = {lock_timeout}"
            )
            self._engine = create_engine(
                self.url,
                connect_args={"init_command": session, "connect_timeout": 10, **self._password},
                isolation_level="REPEATABLE READ",
                pool_pre_ping=True,
                # Closing a connection rolls back what is open; the pool would do it once more after each commit.
                pool_reset_on_return=None,
                **options,
            )

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[Connection]:
        """Commits only if `write` is set and nothing was raised."""
        try:
            with self._engine.connect() as connection:
                if self.is_sqlite:
                    connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
                yield connection
                if write:
                    connection.commit()
        except (exc.DBAPIError, exc.TimeoutError) as error:
            raise _translated(error) from error

    def require_existing(self) -> None:
        """SQLite would quietly make an empty file in place of a lost one."""
        if self.is_sqlite and not Path(str(self.url.database)).is_file():
            raise StoreError(f"The database file {self.url.database} is missing.")

    def create_if_missing(self) -> None:
        if self.is_sqlite:
            return
        try:
            try:
                self._engine.connect().close()
            except exc.DBAPIError as error:
                if _code(error) != _UNKNOWN_DATABASE:
                    raise
                server = create_engine(self.url.set(database=""), poolclass=StaticPool, connect_args=self._password)
                name = server.dialect.identifier_preparer.quote_identifier(str(self.url.database))
                with server.connect() as connection:
                    connection.exec_driver_sql(f"CREATE DATABASE {name} CHARACTER SET utf8mb4")
                server.dispose()
        except exc.DBAPIError as error:
            raise _translated(error) from error

    def close(self) -> None:
        self._engine.dispose()


@contextmanager
def scratch_database() -> Iterator[Connection]:
    """An unnamed SQLite file, which the system deletes even if the process is killed."""
    engine: Engine = create_engine(
        "sqlite://", creator=lambda: sqlite3.connect(""), poolclass=StaticPool, hide_parameters=True
    )
    try:
        with engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode = OFF")
            yield connection
    finally:
        engine.dispose()


def _configure_sqlite(connection: Any, _: object) -> None:
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")


def _code(error: exc.DBAPIError) -> object:
    return error.orig.args[0] if error.orig and error.orig.args else None


def _translated(error: exc.DBAPIError | exc.TimeoutError) -> CaseledgerError:
    busy = Unavailable("The database is busy and nothing was changed. Try again.")
    if isinstance(error, exc.TimeoutError):
        return busy
    code, detail = _code(error), error.orig.args[-1] if error.orig and error.orig.args else error.orig
    if code in _RETRYABLE:
        return Deadlock("Other writers kept getting in the way and nothing was changed. Try again.")
    if code == _LOCK_TIMEOUT or getattr(error.orig, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
        return busy
    if code in _CONNECTION_TROUBLE:
        return Unavailable(f"The database cannot be reached: {detail}")
    if code == _PACKET_TOO_LARGE:
        return StoreError("The change is larger than MariaDB accepts; raise its max_allowed_packet.")
    if code == _UNKNOWN_TABLE or str(detail).startswith("no such table"):
        return StoreError(f"A table is missing ({detail}). If it is a read table, caseledger replay rebuilds it.")
    return StoreError(f"The database reported: {detail}")
