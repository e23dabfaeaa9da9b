"""The shared library's store. It is opened at first use, so that a study runs whether or not it can be reached."""

import logging
import random
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from threading import BoundedSemaphore, Lock
from typing import Any

from sqlalchemy import URL, exc, inspect, select

from application.draft import Draft
from application.ports import Action, Clock, Store, Transaction, Versioned
from application.study import SYSTEM
from domain.assessments.library import LIBRARY, LIBRARY_ID, LibraryCreated
from domain.design.events import STUDY, STUDY_ID
from domain.errors import Invalid, StoreError, Unavailable, Uncertain
from domain.events import Aggregate
from infrastructure.database import Database, Deadlock
from infrastructure.ledger.mapper import stream_id
from infrastructure.ledger.store import SqlStore
from infrastructure.ledger.tables import head, ledger

# A library that hangs must not take up the threads that data entry needs.
MAX_VISITORS = 8
MAX_ATTEMPTS = 5

_LOG = logging.getLogger("caseledger.library")
_LOCK_NAME = "CONCAT('caseledger.', MD5(DATABASE()))"
_UNKNOWN_DATABASE = 1049


class HoldsStudy(StoreError):
    def __init__(self) -> None:
        super().__init__("The setting library names a database that holds a study. Give the library its own.")


class SqlLibrary:
    def __init__(self, url: str | URL, lock_timeout: int, cache_size: int, clock: Clock) -> None:
        try:
            self._database = Database(url, lock_timeout)
        except Invalid as fault:
            raise Invalid.at("library", fault.errors["database"][0]) from None
        self._store, self._clock = SqlStore(self._database, cache_size), clock
        self._visitors, self._opening, self._is_ready = BoundedSemaphore(MAX_VISITORS), Lock(), False

    @contextmanager
    def visit(self) -> Iterator[Store]:
        if not self._visitors.acquire(timeout=1):
            raise Unavailable("The shared library is busy. Try again.")
        try:
            if not self._is_ready:
                self._open()
            yield self._store
        except HoldsStudy as fault:
            raise Unavailable(fault.message) from None
        except Uncertain as fault:
            _LOG.error("The shared library failed: %s", fault.message)
            raise Uncertain("The shared library did not confirm the change, which may or may not be stored.") from fault
        except (StoreError, Unavailable) as fault:
            self._is_ready = False
            # The cause may name a host or an account, and anyone may be asking.
            _LOG.error("The shared library failed: %s", fault.message)
            raise Unavailable("The shared library cannot be used now. The server's log has the cause.") from fault
        finally:
            self._visitors.release()

    def existing(self, *, rebuild: bool) -> Store | None:
        """For an operator: creates nothing, and hides no cause."""
        self._refuse_study()
        if not self._exists():
            return None
        self._store.prepare(rebuild=rebuild)
        return self._store

    def close(self) -> None:
        self._store.close()

    def _exists(self) -> bool:
        if self._database.is_sqlite and not Path(str(self._database.url.database)).exists():
            return False
        try:
            with self._database.transaction() as connection:
                return bool({head.name, ledger.name}.intersection(inspect(connection).get_table_names()))
        except StoreError as fault:
            cause = fault.__cause__
            if isinstance(cause, exc.DBAPIError) and cause.orig and cause.orig.args[:1] == (_UNKNOWN_DATABASE,):
                return False
            raise

    def _open(self) -> None:
        if not self._opening.acquire(timeout=self._database.lock_timeout):
            raise Unavailable("An earlier attempt to open it has had no answer.")
        try:
            if not self._is_ready:
                self._create()
                self._is_ready = True
        finally:
            self._opening.release()

    def _create(self) -> None:
        """Each step can be run again, so the server that loses a race to create the library starts over."""
        for attempt in range(1, MAX_ATTEMPTS):
            try:
                return self._attempt()
            except (StoreError, Unavailable) as fault:
                may_be_race = self._database.is_sqlite or isinstance(fault, StoreError | Deadlock)
                if isinstance(fault, HoldsStudy) or not may_be_race:
                    raise
                time.sleep(random.uniform(0, 0.02 * 2**attempt))
        return self._attempt()

    def _attempt(self) -> None:
        self._database.create_if_missing()
        self._refuse_study()
        with self._alone():
            self._store.prepare(create=True)
            if not _holds(self._database, LIBRARY, LIBRARY_ID):
                self._store.write(self._found)

    def _refuse_study(self) -> None:
        if _holds(self._database, STUDY, STUDY_ID):
            raise HoldsStudy

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """MariaDB commits each DDL statement, so no row lock lasts while tables are made."""
        if self._database.is_sqlite:
            yield
            return
        with self._database.transaction() as connection:
            if not connection.exec_driver_sql(f"SELECT GET_LOCK({_LOCK_NAME}, {self._database.lock_timeout})").scalar():
                raise Unavailable("Another server is still setting the library up.")
            try:
                yield
            finally:
                connection.exec_driver_sql(f"SELECT RELEASE_LOCK({_LOCK_NAME})")

    def _found(self, transaction: Transaction) -> None:
        if transaction.load(STUDY, STUDY_ID, transaction.position):
            raise HoldsStudy
        if not transaction.position:
            now = max(self._clock(), transaction.time + timedelta(microseconds=1))
            (draft := Draft(transaction)).add(LibraryCreated(), Versioned(LIBRARY, LIBRARY_ID, 1, now))
            transaction.append(Action(now, SYSTEM.id, SYSTEM.name, "createLibrary", "", None), draft)


def refuse_library(database: Database) -> None:
    """For a study's database."""
    if _holds(database, LIBRARY, LIBRARY_ID):
        raise StoreError("This database holds a shared library of assessments, not a study. Give the study its own.")


def _holds(database: Database, aggregate: Aggregate[Any], aggregate_id: str) -> bool:
    """A store that is missing or damaged holds nothing: preparing it says what is wrong."""
    with suppress(StoreError):
        database.require_existing()
        with database.transaction() as connection:
            first = select(ledger.c.position).where(ledger.c.aggregate_id == stream_id(aggregate, aggregate_id))
            return connection.scalar(first.limit(1)) is not None
    return False
