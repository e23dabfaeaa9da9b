"""The store: one ledger with its read models, on SQLite or MariaDB."""

import random
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from threading import Lock
from typing import TypeVar

from eventsourcing.persistence import IntegrityError
from sqlalchemy import Connection

from application.ports import Comparison, Progress, Transaction, Verdict, no_progress
from domain.errors import StoreError, Unavailable
from domain.events import Recorded
from infrastructure.access.secrets import SqlSecrets
from infrastructure.database import Database, Deadlock, is_clustered
from infrastructure.ledger.cache import AggregateCache
from infrastructure.ledger.head import claim_head, read_head
from infrastructure.ledger.mapper import MAPPER
from infrastructure.ledger.migrations import migrate
from infrastructure.ledger.recorder import LedgerRecorder
from infrastructure.ledger.replay import replay, stale_models
from infrastructure.ledger.transaction import LedgerTransaction
from infrastructure.ledger.verification import verify

T = TypeVar("T")

MAX_ATTEMPTS = 10


class SqlStore:
    def __init__(self, database: Database, cache_size: int) -> None:
        self._database = database
        self._cache = AggregateCache(cache_size)
        # This process's writers queue here, rather than each holding a connection and polling.
        self._turn = Lock()

    def prepare(self, *, create: bool = False, rebuild: bool = True) -> None:
        """Migrates the store, and rebuilds the read models that this release has changed."""
        if create:
            self._database.create_if_missing()
        else:
            self._database.require_existing()
        migrate(self._database, create=create)
        with self._database.transaction() as connection:
            stale = stale_models(read_head(connection))
        if stale and rebuild:
            self.replay(stale, repair=True, progress=no_progress)

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        with self._database.transaction() as connection, closing(self._begin(connection, lock=False)) as transaction:
            yield transaction

    def write(self, work: Callable[[Transaction], T]) -> T:
        for attempt in range(1, MAX_ATTEMPTS):
            try:
                return self._attempt(work)
            except Deadlock:
                time.sleep(random.uniform(0, 0.002 * 2**attempt))
        return self._attempt(work)

    def touch_session(self, session_id: str, now: datetime) -> None:
        if self._turn.acquire(timeout=0.05):
            try:
                with suppress(Unavailable), self._database.transaction(write=True) as connection:
                    SqlSecrets(connection).touch_session(session_id, now)
            finally:
                self._turn.release()

    def events_of(self, topics: Sequence[str]) -> Iterator[Recorded]:
        start = 1
        while True:
            with self._database.transaction() as connection:
                rows = LedgerRecorder(connection, read_head(connection)).select_notifications(start, 1000, None, topics)
            if not rows:
                return
            yield from map(MAPPER.to_recorded, rows)
            start = rows[-1].id + 1

    def verify(self, progress: Progress, mark: int = 0) -> Verdict:
        with self._database.transaction() as connection:
            return verify(connection, progress, mark)

    def replay(self, names: Sequence[str], *, repair: bool, progress: Progress) -> list[Comparison]:
        return replay(self._database, names, repair=repair, progress=progress)

    def close(self) -> None:
        self._database.close()

    def _attempt(self, work: Callable[[Transaction], T]) -> T:
        if not self._turn.acquire(timeout=self._database.lock_timeout):
            raise Unavailable("The ledger is busy and nothing was changed. Try again.")
        try:
            with (
                self._database.transaction(write=True) as connection,
                closing(self._begin(connection, lock=True)) as transaction,
            ):
                result = work(transaction)
                if is_clustered(connection) and read_head(connection).position == transaction.position:
                    claim_head(connection)
            transaction.committed()
        except IntegrityError as error:
            raise StoreError(str(error)) from error
        finally:
            self._turn.release()
        return result

    def _begin(self, connection: Connection, *, lock: bool) -> LedgerTransaction:
        head = read_head(connection, lock=lock)
        if stale := stale_models(head):
            raise Unavailable(f"Read models are being rebuilt, or await caseledger replay: {', '.join(stale)}.")
        if lock and head.position < self._cache.end:
            # The database has been put back to an earlier state.
            self._cache.clear()
        return LedgerTransaction(connection, head, self._cache)
