"""What a reader would learn from a participant's sessions and events, beyond their adherence.

Having a session with criteria shows a membership, and one that follows a visit shows its date. So does all that
starts when such a session is finished.
"""

from collections.abc import Iterable

from msgspec import Struct

from domain.adherence.schedule import Schedule
from domain.adherence.start_events import VISIT, assessment_finished, session_finished


class Audience(Struct, frozen=True, rename="camel", omit_defaults=True):
    """Those who may know of all these."""

    substudy_ids: tuple[str, ...] = ()
    event_model_ids: tuple[str, ...] = ()


class Audiences:
    def __init__(self, schedule: Schedule | None) -> None:
        self._sources: dict[str, set[str]] = {}
        self._substudies: dict[str, tuple[str, ...]] = {}
        self._known: dict[str, Audience] = {}
        origins = {burst.identifier: burst.origin_event_id for burst in schedule.study_bursts} if schedule else {}
        for burst in schedule.study_bursts if schedule else ():
            self._sources |= {event_id: {burst.origin_event_id} for event_id in burst.event_ids}
        for session in schedule.sessions if schedule else ():
            finished = session_finished(session.guid)
            self._substudies[finished] = session.criteria.study_ids if session.criteria else ()
            self._sources[finished] = {*session.start_event_ids, *(origins[name] for name in session.study_burst_ids)}
            for reference in session.assessments:
                self._sources.setdefault(assessment_finished(reference.identifier), set()).add(finished)

    def of_session(self, guid: str) -> Audience:
        return self.of_event(session_finished(guid))

    def of_event(self, event_id: str) -> Audience:
        if event_id not in self._known:
            found, waiting = {event_id}, [event_id]
            while waiting:
                new = self._sources.get(waiting.pop(), set()) - found
                found |= new
                waiting += new
            self._known[event_id] = Audience(
                _each_once(name for key in found for name in self._substudies.get(key, ())),
                _each_once(key.removeprefix(VISIT) for key in found if key.startswith(VISIT)),
            )
        return self._known[event_id]


def _each_once(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(names)))
