"""Connections and transactions on SQLite and MariaDB, and what their errors mean."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, StaticPool, create_engine, event, exc, make_url
from sqlalchemy.engine import ExceptionContext

from domain.errors import CaseledgerError, Invalid, StoreError, Unavailable, Uncertain
from infrastructure import galera

_MARIADB_SCHEMES = ("mariadb", "mysql", "mariadb+pymysql", "mysql+pymysql")
_URL_OPTIONS = {"unix_socket", "ssl_ca", "ssl_cert", "ssl_key", "ssl_check_hostname", "charset"}
_URL_OPTIONS |= {"failover", "read_timeout"}
# Deadlock, which is also how Galera reports a failed certification; row changed since the snapshot.
_RETRYABLE = (1213, 1020)
_LOCK_TIMEOUT = 1205
_UNKNOWN_DATABASE = 1049
_UNKNOWN_TABLE = 1146
_PACKET_TOO_LARGE = 1153
_CONNECTION_TROUBLE = (1040, galera.NOT_READY, 1053, 1927, 2002, 2003, 2006, 2013)
_DISK_FULL = (1021, 1114)
# What these quote is a name. Any other message may quote a value.
_ABOUT_NAMES = (1044, 1045, _UNKNOWN_DATABASE, 1050, 1054, 1142, _UNKNOWN_TABLE, 1227)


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
    for option in (name for name, value in url.query.items() if not isinstance(value, str)):
        raise Invalid.at("database", f"The option {option} is given twice.")
    if not re.fullmatch("[1-9][0-9]{0,5}", str(url.query.get("read_timeout", 1))):
        raise Invalid.at("database", "read_timeout must be a number of seconds.")
    if "failover" in url.query and (not url.host or "unix_socket" in url.query):
        raise Invalid.at("database", "With failover, name the first node by its host.")
    return url.set(drivername="mysql+pymysql").update_query_dict({"charset": "utf8mb4"})


class Database:
    def __init__(self, url: str | URL, lock_timeout: int) -> None:
        self.url = parse_url(url)
        self.lock_timeout = lock_timeout
        self.is_sqlite = self.url.drivername == "sqlite"
        # Parameters hold patients' data, which must not reach a log through an exception.
        options: dict[str, Any] = {"hide_parameters": True, "pool_size": 10, "max_overflow": 35}
        if self.is_sqlite:
            arguments = {"isolation_level": None, "timeout": lock_timeout, "check_same_thread": False}
            self._engine = create_engine(self.url, connect_args=arguments, **options)
            event.listen(self._engine, "connect", _configure_sqlite)
        else:
            self._engine = _mariadb_engine(self.url, lock_timeout, **options)

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[Connection]:
        """Commits only if `write` is set and nothing was raised."""
        try:
            with self._engine.connect() as connection:
                if self.is_sqlite:
                    connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
                yield connection
                if write:
                    _commit(connection)
        except (exc.DBAPIError, exc.TimeoutError) as error:
            raise _translated(error) from error

    def require_existing(self) -> None:
        """SQLite would quietly make an empty file in place of a lost one."""
        if self.is_sqlite and not Path(str(self.url.database)).is_file():
            raise StoreError(f"The database file {self.url.database} is missing.")

    def create_if_missing(self) -> bool:
        """Whether it was missing."""
        if self.is_sqlite:
            try:
                Path(str(self.url.database)).touch(mode=0o600, exist_ok=False)
            except FileExistsError:
                return False
            except OSError as error:
                raise StoreError(f"The database file {self.url.database} cannot be made: {error.strerror}.") from None
            return True
        try:
            self._engine.connect().close()
        except exc.DBAPIError as error:
            if _code(error) != _UNKNOWN_DATABASE:
                raise _translated(error) from error
            self._on_the_server("CREATE DATABASE {} CHARACTER SET utf8mb4")
            return True
        return False

    def drop(self) -> None:
        self.close()
        if self.is_sqlite:
            for suffix in ("", "-wal", "-shm"):
                Path(f"{self.url.database}{suffix}").unlink(missing_ok=True)
        else:
            self._on_the_server("DROP DATABASE {}")

    def close(self) -> None:
        self._engine.dispose()

    def _on_the_server(self, statement: str) -> None:
        server = _mariadb_engine(self.url.set(database=""), self.lock_timeout, poolclass=StaticPool)
        name = server.dialect.identifier_preparer.quote_identifier(str(self.url.database))
        try:
            with server.connect() as connection:
                connection.exec_driver_sql(statement.format(name))
        except exc.DBAPIError as error:
            raise _translated(error) from error
        finally:
            server.dispose()


def is_clustered(connection: Connection) -> bool:
    return bool(connection.info.get(galera.CLUSTERED))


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


def _mariadb_engine(url: URL, lock_timeout: int, **options: Any) -> Engine:
    session = (
        f"SET SESSION sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION', innodb_lock_wait_timeout = {lock_timeout}"
    )
    arguments: dict[str, Any] = {"init_command": session, "connect_timeout": 10}
    if url.password:
        # Given as text, the driver would send it as Latin-1.
        arguments["password"] = str(url.password).encode()
    others = galera.parse_nodes(str(url.query["failover"])) if "failover" in url.query else []
    if others or "read_timeout" in url.query:
        # A machine that has lost its power closes no connection.
        seconds = int(str(url.query.get("read_timeout", lock_timeout + 30)))
        arguments |= {"read_timeout": seconds, "write_timeout": seconds}
    engine = create_engine(
        url.difference_update_query(["failover"]),
        connect_args=arguments,
        isolation_level="REPEATABLE READ",
        pool_pre_ping=True,
        # Closing a connection rolls back what is open; the pool would do it once more after each commit.
        pool_reset_on_return=None,
        pool_recycle=galera.SECONDS_TO_RETURN if others else -1,
        **options,
    )
    if others:
        first = str(url.host), url.port or galera.DEFAULT_PORT
        event.listen(engine, "do_connect", galera.Nodes([first, *others]).connect)
    event.listen(engine, "connect", galera.read_causally)
    event.listen(engine, "handle_error", _leave_a_node_that_is_cut_off)
    return engine


def _leave_a_node_that_is_cut_off(context: ExceptionContext) -> None:
    """It still answers pings, so the pool would keep its connections."""
    if context.original_exception.args[:1] == (galera.NOT_READY,):
        context.is_disconnect = True


def _commit(connection: Connection) -> None:
    try:
        connection.commit()
    except exc.DBAPIError as error:
        # Only these say that it was rolled back. After any other, it may be durable all the same.
        if _code(error) in _RETRYABLE or _sqlite_name(error).startswith(("SQLITE_BUSY", "SQLITE_FULL")):
            raise
        raise Uncertain(
            f"The database did not confirm the change ({_detail(error)}), so it may or may not have been stored. "
            "Look before doing it again, or repeat the request with the same Idempotency-Key."
        ) from error


def _configure_sqlite(connection: Any, _: object) -> None:
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")


def _code(error: exc.DBAPIError) -> object:
    return error.orig.args[0] if error.orig and error.orig.args else None


def _sqlite_name(error: exc.DBAPIError) -> str:
    return str(getattr(error.orig, "sqlite_errorname", ""))


def _detail(error: exc.DBAPIError) -> str:
    """Without the values that it quotes, because it goes to the log."""
    detail = str(error.orig.args[-1] if error.orig and error.orig.args else error.orig)
    return detail if _code(error) in (*_ABOUT_NAMES, *_CONNECTION_TROUBLE) else re.sub("(?s) '.*", " ...", detail)


def _translated(error: exc.DBAPIError | exc.TimeoutError) -> CaseledgerError:
    busy = Unavailable("The database is busy and nothing was changed. Try again.")
    if isinstance(error, exc.TimeoutError):
        return busy
    code, name, detail = _code(error), _sqlite_name(error), _detail(error)
    if code in _RETRYABLE:
        return Deadlock("Other writers kept getting in the way and nothing was changed. Try again.")
    if code == _LOCK_TIMEOUT or name.startswith("SQLITE_BUSY"):
        return busy
    if code in _CONNECTION_TROUBLE or error.connection_invalidated:
        return Unavailable(f"The database cannot be reached: {detail}")
    if code in _DISK_FULL or name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
        return Unavailable(f"The database's disk is full or failing ({detail}), and nothing was changed.")
    if code == _PACKET_TOO_LARGE:
        return StoreError("The change is larger than MariaDB accepts; raise its max_allowed_packet.")
    if code == _UNKNOWN_TABLE or detail.startswith("no such table"):
        return StoreError(f"A table is missing ({detail}). If it is a read table, caseledger replay rebuilds it.")
    return StoreError(f"The database reported: {detail}")
