"""What is wrong with a schedule. Every fault is named by its path."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice, pairwise

from msgspec.structs import replace

from domain.adherence.periods import DAY, days_in, is_clock_time, is_period, minute_of_day, minutes_in
from domain.adherence.schedule import Criteria, Schedule, Session, StudyBurst
from domain.adherence.start_events import StartEvents
from domain.adherence.timeline import count_instances
from domain.design.findings import each
from domain.errors import Invalid
from domain.text import suggestion, unstorable

MAX_DAYS = 1825
MAX_INSTANCES = 100_000
# Each may cost a search for a similar name.
MAX_FAULTS = 30

Faults = Iterator[tuple[str, str]]
# Gives a sub-study's id as it is spelled, or None if the author knows no such one.
Substudies = Callable[[str], str | None]


def with_guids(schedule: Schedule, new_guid: Callable[[], str]) -> Schedule:
    """Those that were given are kept, because instance GUIDs derive from them."""

    def named(session: Session) -> Session:
        windows = tuple(replace(window, guid=window.guid or new_guid()) for window in session.time_windows)
        return replace(session, guid=session.guid or new_guid(), time_windows=windows)

    return replace(schedule, guid=schedule.guid or new_guid(), sessions=tuple(map(named, schedule.sessions)))


def checked(schedule: Schedule, events: StartEvents, substudies: Substudies, prefix: str = "") -> Schedule:
    """With events and sub-studies spelled in full."""
    schedule = replace(
        schedule,
        sessions=tuple(_spelled(session, events, substudies) for session in schedule.sessions),
        study_bursts=tuple(
            replace(burst, origin_event_id=events.named(burst.origin_event_id) or burst.origin_event_id)
            for burst in schedule.study_bursts
        ),
    )
    faults = list(islice(_faults(schedule, events, substudies), MAX_FAULTS))
    if not faults and count_instances(schedule) > MAX_INSTANCES:
        faults = [("sessions", f"The timeline would have more than {MAX_INSTANCES:,} sessions and assessments.")]
    errors: dict[str, list[str]] = {}
    for place, message in faults:
        errors.setdefault(prefix + place, []).append(message)
    if errors:
        raise Invalid(f"The schedule has faults. {prefix}{faults[0][0]}: {faults[0][1]}", errors)
    return schedule


def name_faults(place: str, text: str, limit: int, barred: str = "") -> Faults:
    if not text.strip() or len(text) > limit or not text.isprintable():
        yield place, unstorable(text) or f"Must be one line of 1 to {limit} characters."
    elif found := next((character for character in barred if character in text), None):
        yield place, f'Must not contain "{found}".'


def _spelled(session: Session, events: StartEvents, substudies: Substudies) -> Session:
    criteria = session.criteria and Criteria(
        at_least_one_of_study_ids=tuple(substudies(key) or key for key in session.criteria.at_least_one_of_study_ids),
        none_of_study_ids=tuple(substudies(key) or key for key in session.criteria.none_of_study_ids),
    )
    names = tuple(events.named(name) or name for name in session.start_event_ids)
    return replace(session, start_event_ids=names, criteria=criteria)


def _faults(schedule: Schedule, events: StartEvents, substudies: Substudies) -> Faults:
    yield from _guid("guid", schedule.guid)
    yield from name_faults("name", schedule.name, 255)
    yield from _period("duration", schedule.duration, whole_days=True)
    yield from _repeats("studyBursts", [burst.identifier for burst in schedule.study_bursts], ".identifier")
    yield from _repeats("sessions", [session.guid for session in schedule.sessions], ".guid")
    for place, burst in each("studyBursts", schedule.study_bursts):
        yield from _burst(place, burst, events)
    bursts = {burst.identifier: burst for burst in schedule.study_bursts}
    for place, session in each("sessions", schedule.sessions):
        yield from _session(place, session, bursts, events)
        yield from _criteria(f"{place}.criteria", session.criteria or Criteria(), substudies)
        if malformed := list(_times(place, session)):
            yield from malformed
        elif duration := minutes_in(schedule.duration):
            yield from _fit(place, session, duration)


def _burst(place: str, burst: StudyBurst, events: StartEvents) -> Faults:
    yield from name_faults(f"{place}.identifier", burst.identifier, 60, ":/")
    yield from _start_event(f"{place}.originEventId", burst.origin_event_id, events)
    yield from _period(f"{place}.delay", burst.delay, whole_days=True)
    yield from _period(f"{place}.interval", burst.interval, whole_days=True)


def _session(place: str, session: Session, bursts: Mapping[str, StudyBurst], events: StartEvents) -> Faults:
    yield from _guid(f"{place}.guid", session.guid)
    yield from name_faults(f"{place}.name", session.name, 255, ":")
    if session.symbol:
        yield from name_faults(f"{place}.symbol", session.symbol, 32)
    if not (session.start_event_ids or session.study_burst_ids):
        yield f"{place}.startEventIds", "A session needs a start event or a burst."
    yield from _repeats(f"{place}.startEventIds", session.start_event_ids)
    yield from _repeats(f"{place}.studyBurstIds", session.study_burst_ids)
    yield from _repeats(f"{place}.timeWindows", [window.guid for window in session.time_windows], ".guid")
    for at, name in each(f"{place}.startEventIds", session.start_event_ids):
        yield from _start_event(at, name, events)
    for at, name in each(f"{place}.studyBurstIds", session.study_burst_ids):
        if name not in bursts:
            yield at, f"{name[:100]!r} is not a burst of this schedule.{suggestion(name, bursts)}"
    for at, window in each(f"{place}.timeWindows", session.time_windows):
        yield from _guid(f"{at}.guid", window.guid)
    for at, reference in each(f"{place}.assessments", session.assessments):
        yield from _guid(f"{at}.guid", reference.guid)
        yield from name_faults(f"{at}.appId", reference.app_id, 255)
        yield from name_faults(f"{at}.identifier", reference.identifier, 255, ":/")


def _times(place: str, session: Session) -> Faults:
    yield from _period(f"{place}.delay", session.delay, whole_days=False)
    yield from _period(f"{place}.interval", session.interval, whole_days=True)
    for at, window in each(f"{place}.timeWindows", session.time_windows):
        yield from _period(f"{at}.expiration", window.expiration, whole_days=False)
        if not is_clock_time(window.start_time):
            yield f"{at}.startTime", "Must be a time of day like 08:00."
    for at, notification in each(f"{place}.notifications", session.notifications):
        yield from _period(f"{at}.offset", notification.offset, whole_days=False)
        yield from _period(f"{at}.interval", notification.interval, whole_days=True)


def _fit(place: str, session: Session, duration: int) -> Faults:
    delay, interval = minutes_in(session.delay), minutes_in(session.interval)
    for name, length in (("delay", delay), ("interval", interval)):
        if length >= duration:
            yield f"{place}.{name}", "Must be shorter than the schedule's duration."
    if (session.occurrences or 1) > 1 and not interval:
        yield f"{place}.interval", "Is required for more than one occurrence."
    spans = []
    for at, window in each(f"{place}.timeWindows", session.time_windows):
        start, length = minute_of_day(window.start_time), minutes_in(window.expiration)
        spans.append((start, start + (length or MAX_DAYS * DAY), at))
        if interval and not length:
            yield f"{at}.expiration", "Is required in a session that repeats."
        elif interval and start + length > interval:
            yield f"{at}.expiration", "The window must end before the session's next occurrence."
        elif delay < duration < delay + length:
            yield f"{at}.expiration", "With the session's delay, it must fit the schedule's duration."
    for (_, end, earlier), (start, _, at) in pairwise(sorted(spans)):
        if start < end:
            yield at, f"Overlaps {earlier}."


def _criteria(place: str, criteria: Criteria, substudies: Substudies) -> Faults:
    for name in dict.fromkeys(criteria.study_ids):
        if not substudies(name):
            yield place, f"{name[:100]!r} is not a sub-study."
        elif name in criteria.at_least_one_of_study_ids and name in criteria.none_of_study_ids:
            yield place, f"{name} is in both lists."


def _start_event(place: str, name: str, events: StartEvents) -> Faults:
    if name in events.bursts:
        yield place, "Is a burst's own event. A session names the burst in studyBurstIds."
    elif name not in events.update_types:
        hint = suggestion(name, events.update_types) or " A custom one must be among the study's customEvents."
        yield place, f"{name[:100]!r} is not an event.{hint}"


def _period(place: str, text: str | None, *, whole_days: bool) -> Faults:
    if text is not None and not is_period(text, whole_days=whole_days):
        units = "days or weeks, like P3D or P2W" if whole_days else "minutes to weeks, like PT30M or P1DT12H"
        yield place, f"Must be a period above zero in {units}."
    elif days_in(text) > MAX_DAYS:
        yield place, f"Must be at most {MAX_DAYS} days."


def _guid(place: str, text: str) -> Faults:
    if not re.fullmatch("[A-Za-z0-9_-]{1,60}", text):
        yield place, "Must be 1 to 60 letters, digits, _ or -."


def _repeats(path: str, names: Sequence[str], key: str = "") -> Faults:
    first: dict[str, str] = {}
    for place, name in each(path, names):
        if first.setdefault(name, place) != place:
            yield place + key, f"Repeats {first[name]}."
