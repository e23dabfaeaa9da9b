"""The recorder: appends to the ledger and reads it, inside a transaction that its owner commits."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from eventsourcing.persistence import (
    ApplicationRecorder,
    IntegrityError,
    Notification,
    NotSupportedError,
    StoredEvent,
    Subscription,
)
from msgspec.structs import asdict
from sqlalchemy import Connection, Select, bindparam, exc, select

from application.ports import Action
from domain.instants import stamp
from infrastructure.ledger import chain
from infrastructure.ledger.tables import Head, head, ledger
from projections.audit.actions import actions
from projections.bulk import insert_rows


@dataclass(frozen=True)
class LedgerRow(Notification):
    action_id: int
    time: datetime


class _Opened(NamedTuple):
    """An action whose events are being inserted."""

    id: int
    time: datetime
    last_position: int
    digest: str


_ROWS: Select[*tuple[Any, ...]] = select(
    *ledger.c["aggregate_id", "version", "topic", "state", "position", "action_id"], actions.c.time
).select_from(ledger.outerjoin(actions, actions.c.id == ledger.c.action_id))
_VERSION_AT = (
    select(ledger.c.version)
    .where(ledger.c.aggregate_id == bindparam("id"), ledger.c.position <= bindparam("position"))
    .order_by(ledger.c.version.desc())
    .limit(1)
)
_CHANGED = (
    select(ledger.c.aggregate_id)
    .where(ledger.c.position > bindparam("after"), ledger.c.position <= bindparam("until"))
    .distinct()
)
_MOVE_HEAD = head.update().where(head.c.id == 1)


def within_versions(
    query: Select[*tuple[Any, ...]], gt: int | None, lte: int | None, desc: bool, limit: int | None
) -> Select[*tuple[Any, ...]]:
    version = query.selected_columns.version
    if gt is not None:
        query = query.where(version > gt)
    if lte is not None:
        query = query.where(version <= lte)
    return query.order_by(version.desc() if desc else version).limit(limit)


class LedgerRecorder(ApplicationRecorder):
    """To append, `current` must have been read with the lock."""

    def __init__(self, connection: Connection, current: Head) -> None:
        self._connection = connection
        self.head = current
        self._opened: _Opened | None = None

    def insert_events(self, stored_events: Sequence[StoredEvent], **kwargs: Any) -> Sequence[int]:
        """With `size`, the action has that many events, and the rest follow in further calls."""
        if not stored_events:
            return []
        try:
            opened = self._opened = self._opened or self._open(kwargs["action"], kwargs.get("size", len(stored_events)))
            positions = range(self.head.position + 1, self.head.position + 1 + len(stored_events))
            if positions[-1] > opened.last_position:
                raise ValueError("An action has more events than it declared.")
            rows, last_hash = [], self.head.hash
            for position, event in zip(positions, stored_events, strict=True):
                key, version, topic, state = (
                    str(event.originator_id),
                    event.originator_version,
                    event.topic,
                    event.state,
                )
                last_hash = chain.new_link(last_hash, opened.digest, position, key, version, topic, state)
                rows.append((position, key, version, topic, opened.id, state, last_hash))
            insert_rows(self._connection, ledger, rows)
        except exc.IntegrityError as error:
            raise IntegrityError("The ledger already has this position or version; run caseledger verify.") from error
        moved: dict[str, Any] = {
            "position": positions[-1],
            "action_id": opened.id,
            "time": opened.time,
            "hash": last_hash,
        }
        self.head = self.head._replace(**moved)
        if positions[-1] == opened.last_position:
            self._connection.execute(_MOVE_HEAD, moved)
            self._opened = None
        return list(positions)

    def _open(self, action: Action, size: int) -> _Opened:
        if action.time <= self.head.time:
            raise ValueError("An action must be later than the one before it.")
        row: dict[str, Any] = asdict(action) | {
            "id": self.head.action_id + 1,
            "time": stamp(action.time),
            "first_position": self.head.position + 1,
            "last_position": self.head.position + size,
        }
        insert_rows(self._connection, actions, [tuple(row[column.name] for column in actions.columns)])
        digest = chain.digest(row[name] for name in chain.ACTION_COLUMNS)
        return _Opened(row["id"], action.time, row["last_position"], digest)

    def select_events(
        self,
        originator_id: UUID | str,
        *,
        gt: int | None = None,
        lte: int | None = None,
        desc: bool = False,
        limit: int | None = None,
    ) -> list[LedgerRow]:
        query = within_versions(_ROWS.where(ledger.c.aggregate_id == str(originator_id)), gt, lte, desc, limit)
        return [LedgerRow(*row) for row in self._connection.execute(query)]

    def select_notifications(
        self,
        start: int | None,
        limit: int,
        stop: int | None = None,
        topics: Sequence[str] = (),
        *,
        inclusive_of_start: bool = True,
    ) -> list[LedgerRow]:
        query = _ROWS.order_by(ledger.c.position).limit(limit)
        if start is not None:
            query = query.where(ledger.c.position >= start + (not inclusive_of_start))
        if stop is not None:
            query = query.where(ledger.c.position <= stop)
        if topics:
            query = query.where(ledger.c.topic.in_(topics))
        return [LedgerRow(*row) for row in self._connection.execute(query)]

    def max_notification_id(self) -> int | None:
        return self.head.position or None

    def subscribe(self, gt: int | None = None, topics: Sequence[str] = ()) -> Subscription[ApplicationRecorder]:
        raise NotSupportedError("A recorder lasts for one transaction; a follower polls select_notifications.")

    def changed_between(self, after: int, until: int) -> Sequence[str]:
        return self._connection.scalars(_CHANGED, {"after": after, "until": until}).all()

    def version_at(self, aggregate_id: str, position: int) -> int | None:
        version: int | None = self._connection.scalar(_VERSION_AT, {"id": aggregate_id, "position": position})
        return version
