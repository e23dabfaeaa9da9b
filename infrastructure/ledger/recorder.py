"""The recorder: appends to the ledger and reads it, inside a transaction that its owner commits."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any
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


@dataclass(frozen=True)
class LedgerRow(Notification):
    action_id: int
    time: datetime


_ROWS: Select[*tuple[Any, ...]] = select(
    *ledger.c["aggregate_id", "version", "topic", "state", "position", "action_id"], actions.c.time
).select_from(ledger.outerjoin(actions, actions.c.id == ledger.c.action_id))
_VERSION_AT = (
    select(ledger.c.version)
    .where(ledger.c.aggregate_id == bindparam("id"), ledger.c.position <= bindparam("position"))
    .order_by(ledger.c.version.desc())
    .limit(1)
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

    def insert_events(self, stored_events: Sequence[StoredEvent], **kwargs: Any) -> Sequence[int]:
        if not stored_events:
            return []
        action: Action = kwargs["action"]
        if action.time <= self.head.time:
            raise ValueError("An action must be later than the one before it.")
        positions = range(self.head.position + 1, self.head.position + 1 + len(stored_events))
        action_id = self.head.action_id + 1
        action_row = asdict(action) | {"id": action_id, "first_position": positions[0], "last_position": positions[-1]}
        stored_action = action_row | {"time": stamp(action.time)}
        action_digest = chain.digest(stored_action[name] for name in chain.ACTION_COLUMNS)
        rows, last_hash = [], self.head.hash
        for position, event in zip(positions, stored_events, strict=True):
            parts = position, str(event.originator_id), event.originator_version, event.topic, event.state
            last_hash = chain.link(last_hash, action_digest, parts)
            rows.append(dict(zip(chain.EVENT_COLUMNS, parts, strict=True), action_id=action_id, hash=last_hash))
        moved: dict[str, Any] = {
            "position": positions[-1],
            "action_id": action_id,
            "time": action.time,
            "hash": last_hash,
        }
        try:
            self._connection.execute(actions.insert(), action_row)
            self._connection.execute(ledger.insert(), rows)
        except exc.IntegrityError as error:
            raise IntegrityError("The ledger already has this position or version; run caseledger verify.") from error
        self._connection.execute(_MOVE_HEAD, moved)
        self.head = self.head._replace(**moved)
        return list(positions)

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

    def version_at(self, aggregate_id: str, position: int) -> int | None:
        version: int | None = self._connection.scalar(_VERSION_AT, {"id": aggregate_id, "position": position})
        return version
