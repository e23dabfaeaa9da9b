"""Rebuilds read models from the ledger alone.

They are built aside, in a scratch database, and compared with the live tables while those go on serving.
The stretches that differ are then swapped in, a few to a transaction, after catching up with the ledger under its lock.
Renaming whole tables would commit early on MariaDB, and pull them from under readers.
"""

import time
from collections.abc import Sequence
from contextlib import suppress

from sqlalchemy import Connection, Table

from application.ports import Comparison, Progress, no_progress
from domain.errors import Invalid, StoreError
from infrastructure.database import Database, Deadlock, is_clustered, scratch_database
from infrastructure.ledger import snapshot_audit
from infrastructure.ledger.comparison import BATCH_SIZE, Stretch, compare, has_shape, rebuilt_batches, untyped
from infrastructure.ledger.head import claim_head, read_head
from infrastructure.ledger.migrations import create_table
from infrastructure.ledger.scanning import recorded_between
from infrastructure.ledger.tables import Head, head
from projections.bulk import insert_rows
from projections.read_model import ReadModel, project_all
from projections.registry import READ_MODELS

NAMES = (*(model.name for model in READ_MODELS), snapshot_audit.NAME)
CACHE_KIB = 16_000
STRETCHES_PER_SWAP = 3
# Between swaps in a study that is in use. A writer on SQLite looks for the lock only every tenth of a second.
PAUSE_SECONDS = 0.12
# If saves keep carrying the damage further, whole tables are swapped at once.
MAX_ROUNDS = 3
# On Galera, a swap loses to any save that another node commits meanwhile.
MAX_ATTEMPTS = 20


def stale_models(current: Head) -> list[str]:
    complete = current.read_models.split()
    return [model.name for model in READ_MODELS if _label(model) not in complete]


def replay(database: Database, names: Sequence[str], *, repair: bool, progress: Progress) -> list[Comparison]:
    for name in names:
        if name not in NAMES:
            raise Invalid(f"There is no read model {name!r}. There are: {', '.join(NAMES)}.")
    models = [model for model in READ_MODELS if model.name in (names or NAMES)]
    needed = {name for model in models for name in (model.name, *model.needs)}
    with scratch_database() as aside:
        rebuild = _Rebuild(database, aside, [model for model in READ_MODELS if model.name in needed])
        results, wrong = rebuild.compare(models, progress)
        if repair:
            _repair(database, rebuild, models, wrong)
    if snapshot_audit.NAME in (names or NAMES):
        results.append(snapshot_audit.audit(database, repair=repair))
    return results


class _Rebuild:
    """Read models in a scratch database, as of `position`."""

    def __init__(self, database: Database, aside: Connection, models: Sequence[ReadModel]) -> None:
        self._database, self._aside, self._models = database, aside, models
        self.position = 0
        aside.exec_driver_sql(f"PRAGMA cache_size = -{CACHE_KIB}")
        for table in _tables(models):
            table.create(aside)

    def compare(self, models: Sequence[ReadModel], progress: Progress) -> tuple[list[Comparison], list[Stretch]]:
        with self._database.transaction() as live:
            self._catch_up(live, read_head(live), progress)
            found = [compare(model.name, table, live, self._aside) for model in models for table in model.tables]
        return [result for result, _ in found], [stretch for _, stretches in found for stretch in stretches]

    def swap(self, stretches: Sequence[Stretch], completed: Sequence[ReadModel]) -> None:
        for _ in range(1, MAX_ATTEMPTS):
            with suppress(Deadlock):
                return self._attempt(stretches, completed)
        return self._attempt(stretches, completed)

    def _attempt(self, stretches: Sequence[Stretch], completed: Sequence[ReadModel]) -> None:
        """Writers wait meanwhile, so most of the catching up is done before."""
        with self._database.transaction() as live:
            self._catch_up(live, read_head(live), no_progress)
        with self._database.transaction(write=True) as live:
            self._catch_up(live, current := read_head(live, lock=True), no_progress)
            for stretch in stretches:
                raw = untyped(stretch.table)
                live.execute(raw.delete().where(*stretch.holds(raw)))
                for rows in rebuilt_batches(self._aside, stretch):
                    insert_rows(live, stretch.table, rows)
            _mark(live, current, completed, complete=True)
            if is_clustered(live):
                claim_head(live)

    def _catch_up(self, live: Connection, current: Head, progress: Progress) -> None:
        while self._models and (batch := recorded_between(live, self.position, current.position, BATCH_SIZE)):
            project_all(self._aside, self._models, batch)
            self.position = batch[-1].position
            progress(self.position, current.position)
        if self._models and self.position != current.position:
            raise StoreError(f"The ledger ends at position {self.position}, before its head. Run caseledger verify.")


def _repair(database: Database, rebuild: _Rebuild, models: Sequence[ReadModel], wrong: list[Stretch]) -> None:
    compared_at = rebuild.position
    if unusable := _reshape(database, models):
        # Nobody is served until these are complete, and another process may be filling them too.
        rebuild.swap([Stretch(table) for table in _tables(unusable)], unusable)
        wrong = [stretch for stretch in wrong if stretch.table not in _tables(unusable)]
    for _ in range(MAX_ROUNDS):
        if not wrong:
            return
        for start in range(0, len(wrong), STRETCHES_PER_SWAP):
            time.sleep(PAUSE_SECONDS * (rebuild.position > compared_at))
            rebuild.swap(wrong[start : start + STRETCHES_PER_SWAP], ())
        if rebuild.position == compared_at:
            return
        # What was saved meanwhile was projected from wrong rows, and may be wrong in its turn.
        damaged = {stretch.table for stretch in wrong}
        damaged_names = {model.name for model in models if damaged.intersection(model.tables)}
        models = [model for model in models if damaged_names.intersection((model.name, *model.needs))]
        wrong, compared_at = rebuild.compare(models, no_progress)[1], rebuild.position
    if wrong:
        rebuild.swap([Stretch(table) for table in _tables(models)], ())


def _reshape(database: Database, models: Sequence[ReadModel]) -> list[ReadModel]:
    """Makes anew the tables that cannot serve. Until they are filled, the head says not to use them."""
    with database.transaction() as live:
        if not _unusable(live, read_head(live), models):
            return []
    with database.transaction(write=True) as live:
        unusable = _unusable(live, current := read_head(live, lock=True), models)
        _mark(live, current, unusable, complete=False)
        for table in _tables(unusable):
            table.drop(live, checkfirst=True)
            create_table(live, table)
    return unusable


def _unusable(live: Connection, current: Head, models: Sequence[ReadModel]) -> list[ReadModel]:
    stale = stale_models(current)
    return [m for m in models if m.name in stale or not all(has_shape(live, table) for table in m.tables)]


def _mark(live: Connection, current: Head, models: Sequence[ReadModel], *, complete: bool) -> None:
    names = {model.name for model in models}
    labels = [label for label in current.read_models.split() if label.partition(":")[0] not in names]
    labels += [_label(model) for model in models if complete]
    live.execute(head.update().values(read_models=" ".join(sorted(labels))))


def _label(model: ReadModel) -> str:
    return f"{model.name}:{model.version}"


def _tables(models: Sequence[ReadModel]) -> list[Table]:
    return [table for model in models for table in model.tables]
