"""The first event of a shared library, which tells its ledger from a study's."""

from datetime import datetime
from typing import ClassVar

from domain.events import Aggregate, Event

LIBRARY_ID = "library"


class LibraryCreated(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "library.created.v1"


def _evolve(_: datetime | None, library_id: str, event: LibraryCreated, time: datetime) -> datetime:
    return time


LIBRARY = Aggregate("library", datetime, (LibraryCreated,), _evolve)
