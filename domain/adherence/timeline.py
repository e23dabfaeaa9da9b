"""A schedule laid out in days since each start event. It is the same for every participant."""

from base64 import urlsafe_b64encode
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import mmh3

from domain.adherence.periods import DAY, days_in, minute_of_day, minutes_in
from domain.adherence.schedule import AssessmentReference, Schedule, Session, TimeWindow


class Start(NamedTuple):
    event_id: str
    burst_id: str | None = None
    burst_number: int | None = None


class Instance(NamedTuple):
    """One window of one occurrence of a session, after one start event."""

    guid: str
    session: Session
    window: TimeWindow
    start: Start
    start_day: int
    end_day: int
    # In the order of the session's assessments.
    assessment_guids: tuple[str, ...]


class Timeline:
    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        # In the schedule's order of sessions, and within one by the time of day.
        self.instances = [instance for session in schedule.sessions for instance in _instances(schedule, session)]
        self._by_guid: dict[str, tuple[Instance, AssessmentReference | None]] = {}
        for item in self.instances:
            self._by_guid[item.guid] = item, None
            for guid, reference in zip(item.assessment_guids, item.session.assessments, strict=True):
                self._by_guid[guid] = item, reference

    def find(self, guid: str) -> tuple[Instance, AssessmentReference | None] | None:
        return self._by_guid.get(guid)


def instance_guid(*parts: str | int) -> str:
    """Bridge's recipe, so that apps and data carry over: a number is four little-endian bytes, not digits."""
    data = b":".join(part.to_bytes(4, "little") if isinstance(part, int) else part.encode() for part in parts)
    return urlsafe_b64encode(mmh3.mmh3_x64_128_digest(data, 0)).decode().rstrip("=")


def count_instances(schedule: Schedule) -> int:
    """Of sessions and their assessments, without making them."""
    return sum(
        sum(len(_days(schedule, session, window)[0]) for window in session.time_windows)
        * len(_starts(schedule, session))
        * (1 + len(session.assessments))
        for session in schedule.sessions
    )


def _instances(schedule: Schedule, session: Session) -> Iterator[Instance]:
    seen, appearances, starts = Counter[str](), [], _starts(schedule, session)
    for reference in session.assessments:
        seen[reference.guid] += 1
        appearances.append((reference.guid, seen[reference.guid]))
    for window in sorted(session.time_windows, key=lambda window: window.start_time):
        days, reach = _days(schedule, session, window)
        for day in days:
            for start in starts:
                parts = schedule.guid, session.guid, start.event_id, day, window.guid
                inner = tuple(instance_guid(*parts, *appearance) for appearance in appearances)
                yield Instance(instance_guid(*parts), session, window, start, day, day + reach, inner)


def _days(schedule: Schedule, session: Session, window: TimeWindow) -> tuple[range, int]:
    """The start days, and how many days past each the window reaches. One that would overrun is dropped."""
    duration, first, step = days_in(schedule.duration), days_in(session.delay), days_in(session.interval)
    minutes = minutes_in(window.expiration)
    reach = (minute_of_day(window.start_time) + minutes - 1) // DAY if minutes else duration - 1 - first
    occurrences = (session.occurrences if step else 1) if session.assessments else 0
    return range(first, duration - reach, step or 1)[:occurrences], reach


def _starts(schedule: Schedule, session: Session) -> list[Start]:
    bursts = {burst.identifier: burst for burst in schedule.study_bursts}
    return [Start(name) for name in session.start_event_ids] + [
        Start(event_id, name, number)
        for name in session.study_burst_ids
        for number, event_id in enumerate(bursts[name].event_ids, start=1)
    ]
