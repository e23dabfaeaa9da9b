"""Setting and deleting a participant's start events."""

from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from functools import partial

from msgspec.structs import replace

from domain.adherence import activity as a
from domain.adherence.periods import days_in
from domain.adherence.schedule import StudyBurst
from domain.adherence.start_events import CREATED_ON, ENROLLMENT, VISIT, StartEvents, accepts
from domain.casebook.state import Scope


class Diary:
    """Its decisions gather in `changes`. Each gives the reason for refusing, or None."""

    def __init__(
        self,
        study_scope_id: str,
        subject_id: str,
        events: StartEvents,
        activity: a.Activity,
        given: Mapping[str, a.Occurrence],
        now: datetime,
    ) -> None:
        """`given` follows from the casebook, and holds for an event until one is recorded."""
        self.events, self._activity, self._given, self.now = events, activity, given, now
        self._owner = study_scope_id, subject_id
        self.changes: list[a.ActivityEvent] = []

    def current(self) -> dict[str, a.Occurrence]:
        names = dict.fromkeys([*self._given, *self._activity.events, *self.events.bursts])
        return {name: found for name in names if (found := self.get(name))}

    def get(self, event_id: str) -> a.Occurrence | None:
        if event_id in self._activity.events:
            return self._activity.events[event_id]
        if event_id not in self.events.bursts:
            return self._given.get(event_id)
        burst, number = self.events.bursts[event_id]
        origin = self.get(burst.origin_event_id)
        return origin and replace(origin, timestamp=origin.timestamp + offset_of(burst, number), count=1)

    def set(self, event_id: str, timestamp: datetime, zone: str | None = None, *, bursts: bool = True) -> str | None:
        if event_id.startswith(VISIT):
            return f"{event_id} is the date of that event in the casebook; change it there."
        is_first = not self._activity.events.get(event_id) and event_id not in self.events.bursts
        kind, current = self.events.update_types[event_id], self._timestamp(event_id)
        if not is_first and not accepts(kind, current, timestamp):
            return f"{event_id} is {kind}, and does not accept this time."
        following = {name: self._timestamp(name) for name in self._following(event_id)}
        self._set(event_id, timestamp, current, zone)
        for name, before in following.items():
            burst, number = self.events.bursts[name]
            moved = timestamp + offset_of(burst, number)
            is_recorded = bool(self._activity.events.get(name))
            if (is_first and not is_recorded) or (bursts and accepts(burst.update_type, before, moved)):
                self._set(name, moved, before, zone)
            elif before and not is_recorded:
                # It had followed its origin, and must now stay behind.
                self._set(name, before, before, zone)
        return None

    def delete(self, event_id: str) -> str | None:
        if event_id.startswith(VISIT) or self.events.update_types[event_id] != "mutable":
            return f"{event_id} cannot be deleted."
        if not self.get(event_id):
            return f"{event_id} is not set."
        for name in (*self._following(event_id), event_id):
            if previous := self._timestamp(name):
                self.note(partial(a.StartEventDeleted, event_id=name, previous=previous))
        return None

    def note(self, kind: Callable[..., a.ActivityEvent]) -> None:
        self.changes.append(event := kind(study_scope_id=self._owner[0], subject_id=self._owner[1]))
        self._activity = a.evolve(self._activity, "", event, self.now)

    def _set(self, event_id: str, value: datetime, previous: datetime | None, zone: str | None) -> None:
        self.note(partial(a.StartEventSet, event_id=event_id, value=value, previous=previous, client_time_zone=zone))

    def _timestamp(self, event_id: str) -> datetime | None:
        return found.timestamp if (found := self.get(event_id)) else None

    def _following(self, event_id: str) -> list[str]:
        return [name for name, (burst, _) in self.events.bursts.items() if burst.origin_event_id == event_id]


def offset_of(burst: StudyBurst, number: int) -> timedelta:
    return timedelta(days=days_in(burst.delay) + (number - 1) * days_in(burst.interval))


def given_by(subject: Scope, joined_at: datetime | None) -> dict[str, a.Occurrence]:
    """Enrolment, creation, and the first entered date of each kind of visit."""

    dated = a.Occurrence.given
    given = {
        CREATED_ON: dated(subject.created_at, subject.created_at),
        ENROLLMENT: dated(joined_at or subject.start_date or subject.created_at, joined_at or subject.created_at),
    }
    # Without an entry, a visit's date is only the moment at which it was created.
    visits = [(v.date, v.changed_at or v.created_at, v) for v in subject.live_visits() if v.date and not v.not_done]
    for date, recorded_at, visit in sorted(visits, key=lambda item: item[0]):
        if visit.date_entered or date != visit.created_at:
            given.setdefault(VISIT + visit.model_id, dated(date, recorded_at))
    return given
