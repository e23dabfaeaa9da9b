"""Rebuilds read models from the ledger alone.

They are built aside, in a scratch database, and compared with the live tables while those go on serving.
Only a model that differs is replaced, by ordinary statements in one transaction: renaming tables would
commit early on MariaDB, and pull them from under readers.
"""

from collections.abc import Sequence
from itertools import islice

from sqlalchemy import Connection, Table

from application.ports import Comparison, Progress, no_progress
from domain.errors import Invalid, StoreError
from infrastructure.database import Database, scratch_database
from infrastructure.ledger import snapshot_audit
from infrastructure.ledger.comparison import BATCH_SIZE, compare, has_shape
from infrastructure.ledger.head import read_head
from infrastructure.ledger.mapper import MAPPER
from infrastructure.ledger.migrations import create_table
from infrastructure.ledger.recorder import LedgerRecorder
from infrastructure.ledger.tables import Head, head
from projections.read_model import ReadModel
from projections.registry import READ_MODELS

NAMES = (*(model.name for model in READ_MODELS), snapshot_audit.NAME)


def stale_models(current: Head) -> list[str]:
    complete = current.read_models.split()
    return [model.name for model in READ_MODELS if _label(model) not in complete]


def replay(database: Database, names: Sequence[str], *, repair: bool, progress: Progress) -> list[Comparison]:
    for name in names:
        if name not in NAMES:
            raise Invalid(f"There is no read model {name!r}. There are: {', '.join(NAMES)}.")
    models = [model for model in READ_MODELS if model.name in (names or NAMES)]
    needed = {name for model in models for name in (model.name, *model.needs)}
    built = [model for model in READ_MODELS if model.name in needed]
    with scratch_database() as aside:
        for table in _tables(built):
            table.create(aside)
        with database.transaction() as live:
            start = read_head(live)
            _project(live, start, 0, aside, built, progress)
            results = [compare(model.name, table, live, aside) for model in models for table in model.tables]
        wrong = {result.read_model for result in results if result.differing}.union(stale_models(start))
        if repair and (damaged := [model for model in models if model.name in wrong]):
            _reshape(database, damaged)
            _replace(database, aside, start.position, built, damaged)
    if snapshot_audit.NAME in (names or NAMES):
        results.append(snapshot_audit.audit(database, repair=repair))
    return results


def _project(
    live: Connection, current: Head, after: int, aside: Connection, models: Sequence[ReadModel], progress: Progress
) -> None:
    recorder = LedgerRecorder(live, current)
    while models and (rows := recorder.select_notifications(after + 1, BATCH_SIZE, current.position)):
        batch = [MAPPER.to_recorded(row) for row in rows]
        for model in models:
            model.project(aside, batch)
        after = rows[-1].id
        progress(after, current.position)
    if models and after != current.position:
        raise StoreError(f"The ledger ends at position {after}, before its head. Run caseledger verify.")


def _reshape(database: Database, models: Sequence[ReadModel]) -> None:
    """Makes anew the tables that cannot serve. Until they are filled, the head says not to use them."""
    with database.transaction(write=True) as live:
        current = read_head(live, lock=True)
        stale = stale_models(current)
        unusable = [m for m in models if m.name in stale or not all(has_shape(live, table) for table in m.tables)]
        _mark(live, current, unusable, complete=False)
        for table in _tables(unusable):
            table.drop(live, checkfirst=True)
            create_table(live, table)


def _replace(
    database: Database, aside: Connection, position: int, built: Sequence[ReadModel], models: Sequence[ReadModel]
) -> None:
    with database.transaction(write=True) as live:
        current = read_head(live, lock=True)
        _project(live, current, position, aside, built, no_progress)
        for table in _tables(models):
            live.execute(table.delete())
            rows = aside.execute(table.select().order_by(*table.primary_key)).mappings()
            while batch := [dict(row) for row in islice(rows, BATCH_SIZE)]:
                live.execute(table.insert(), batch)
        _mark(live, current, models, complete=True)


def _mark(live: Connection, current: Head, models: Sequence[ReadModel], *, complete: bool) -> None:
    names = {model.name for model in models}
    labels = [label for label in current.read_models.split() if label.partition(":")[0] not in names]
    labels += [_label(model) for model in models if complete]
    live.execute(head.update().values(read_models=" ".join(sorted(labels))))


def _label(model: ReadModel) -> str:
    return f"{model.name}:{model.version}"


def _tables(models: Sequence[ReadModel]) -> list[Table]:
    return [table for model in models for table in model.tables]
