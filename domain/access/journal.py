"""Things that belong in the trail and change no object."""

from datetime import datetime
from typing import ClassVar

from domain.events import Aggregate, Event

JOURNAL_ID = "study"


class StrangerRefused(Event, frozen=True, kw_only=True):
    """A sign-in with an unknown email. What was typed is left out: it is often a password."""

    topic: ClassVar[str] = "stranger.sign-in-failed.v1"


class RecoveryDeclined(Event, frozen=True, kw_only=True):
    """Recovery was asked for an email that has no password to recover, or again too soon."""

    topic: ClassVar[str] = "stranger.recovery-declined.v1"


class Exported(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "export.started.v1"
    format: str
    parameters: dict[str, str | bool | list[str]] = {}


def _count(count: int | None, _: str, __: Event, ___: datetime) -> int:
    return (count or 0) + 1


JOURNAL = Aggregate("journal", int, (StrangerRefused, RecoveryDeclined, Exported), _count, snapshot_interval=1000)
