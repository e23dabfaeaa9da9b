"""The files that a ledger names, listed on disk so that their number does not matter."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Column, Connection, Integer, func, select

from domain.casebook.events import FileAttached, FileDiscarded, FileUploaded
from domain.errors import StoreError
from domain.events import Event
from domain.resources.resources import ResourceAttached
from infrastructure.database import scratch_database
from infrastructure.ledger.head import read_head
from infrastructure.ledger.mapper import MAPPER
from infrastructure.ledger.recorder import LedgerRecorder
from projections.columns import Digest, table

SHA256 = re.compile("[0-9a-f]{64}")

# What each event adds to a file's waiting uploads, and to its attachments.
_EFFECTS: dict[type[Event], tuple[int, int]] = {
    FileUploaded: (1, 0),
    FileDiscarded: (-1, 0),
    FileAttached: (0, 1),
    ResourceAttached: (0, 1),
}
_mentions = table("mentions", Column("sha256", Digest), Column("uploads", Integer), Column("attachments", Integer))
_NAMED = (
    select(_mentions.c.sha256, func.sum(_mentions.c.attachments) > 0)
    .group_by(_mentions.c.sha256)
    .having(func.sum(_mentions.c.attachments) + func.max(func.sum(_mentions.c.uploads), 0) > 0)
    .order_by(_mentions.c.sha256)
)


@contextmanager
def named_files(connection: Connection) -> Iterator[Iterator[tuple[str, bool]]]:
    """Each SHA-256, and whether it was ever attached. They can be read after the connection has closed."""
    recorder, topics, start = LedgerRecorder(connection, read_head(connection)), [kind.topic for kind in _EFFECTS], 1
    with scratch_database() as aside:
        _mentions.create(aside)
        while rows := recorder.select_notifications(start, 1000, None, topics):
            mentions = []
            for row in rows:
                event = MAPPER.to_recorded(row).event
                assert isinstance(event, FileUploaded | FileDiscarded | FileAttached | ResourceAttached)
                if not SHA256.fullmatch(event.sha256):
                    raise StoreError(f"The event at position {row.id} does not name its file by a SHA-256.")
                mentions.append(dict(zip(_mentions.c.keys(), (event.sha256, *_EFFECTS[type(event)]), strict=True)))
            aside.execute(_mentions.insert(), mentions)
            start = rows[-1].id + 1
        yield ((sha256, bool(attached)) for sha256, attached in aside.execute(_NAMED))
