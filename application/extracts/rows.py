"""Reads an extract's rows, a few scopes at a time and always as of the action that asked for it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from heapq import merge
from itertools import count, islice
from typing import NamedTuple

from application.access.guard import Opened, may_enter
from application.access.reach import reach_of
from application.actor import Actor
from application.ports import Progress, Transaction, no_progress
from application.study import Caller
from application.work import Work
from domain.casebook.state import Scope
from domain.design.access import Feature
from domain.extracts.tables import Table, extracted_datasets
from domain.substudies.participants import participant_of
from domain.substudies.sight import Sight
from projections.finding.directory import Selection, count_scopes, list_scopes

LISTED_AT_ONCE = 2000
OPENED_AT_ONCE = 25

Row = tuple[Table, list[str]]


class Listed(NamedTuple):
    code: str
    id: str
    model_id: str


@dataclass(frozen=True, kw_only=True)
class Extract:
    """Data and rights are fixed at one position of the ledger, however long it takes to read."""

    tables: Sequence[Table]
    caller: Caller
    actor: Actor
    position: int
    now: datetime
    as_of: datetime | None
    features: Sequence[Feature]
    selection: Selection
    sight: Sight
    # The scope that was asked for. The selection has only those below it.
    top: Listed | None
    undated_events: bool
    keep_line_breaks: bool

    def rows(self, progress: Progress = no_progress) -> Iterator[Row]:
        """Of all tables in one pass, by scope code. No transaction is open while the reader has a row."""
        store, done = self.caller.study.store, 0
        held = {model_id for table in self.tables for model_id in table.scope_model_ids}
        with store.read() as transaction:
            total = count_scopes(transaction.connection, self.selection) + bool(self.top)
        scopes = merge([self.top] if self.top else [], self._selected())
        while batch := list(islice(scopes, OPENED_AT_ONCE)):
            with store.read() as transaction:
                work = self._resumed(transaction)
                rows = [row for scope in batch if scope.model_id in held for row in self._rows_of(work, scope.id)]
            yield from rows
            progress(done := done + len(batch), total)

    def _selected(self) -> Iterator[Listed]:
        for offset in count(0, LISTED_AT_ONCE):
            with self.caller.study.store.read() as transaction:
                page = list_scopes(transaction.connection, self.selection, offset, LISTED_AT_ONCE)
            yield from (Listed(scope.code, scope.id, scope.model_id) for scope in page)
            if len(page) < LISTED_AT_ONCE:
                return

    def _resumed(self, transaction: Transaction) -> Work:
        work = Work(self.caller, transaction)
        work.actor, work.position, work.now = self.actor, self.position, self.now
        return work.at(self.as_of)

    def _rows_of(self, work: Work, scope_id: str) -> Iterator[Row]:
        book = Opened(work, scope_id, reach_of(work, scope_id))
        scope, rights = book.scope, book.rights
        if not (all(map(rights.has, self.features)) and rights.may("READ", "scope", scope.model_id)):
            return
        if book.is_under_removed or book.is_out_of_sight():
            return
        tables, withheld, parent = {table.model.id: table for table in self.tables}, book.withheld(), _parent(book)
        memberships = self.sight.of(participant_of(book.work, scope_id).memberships)
        for dataset in extracted_datasets(book.design, scope, undated_too=self.undated_events):
            if (table := tables.get(dataset.model_id)) and may_enter(book, dataset.place, withheld):
                yield table, table.row(scope, parent, dataset, memberships)


def _parent(book: Opened) -> Scope | None:
    """A former centre's view ends with the transfer itself, but the rows in it are from the stay before."""
    left_at = book.reach.left_at
    ended = (r.parent_id for r in book.scope.relations.values() if left_at and r.end_date == left_at and not r.virtual)
    parent_id = next(ended, book.scope.parent_id) if left_at == book.work.now else book.scope.parent_id
    return book.other(parent_id).scope if parent_id else None
