"""Writing adherence records, and rolling those of assessments up into their session's."""

from collections.abc import Callable, Collection, Iterable
from datetime import timedelta
from functools import partial

from msgspec.structs import replace

from domain.adherence.activity import Record, RecordWritten
from domain.adherence.diary import Diary
from domain.adherence.start_events import assessment_finished, session_finished
from domain.adherence.timeline import Instance, Timeline
from domain.errors import Invalid
from domain.text import same_json

_CLOCK_ERROR = timedelta(days=30)


class Logbook:
    def __init__(
        self,
        timeline: Timeline,
        session_guids: Collection[str],
        diary: Diary,
        stored: Callable[[str], Iterable[Record]] = lambda _: (),
    ) -> None:
        """Only the sessions named can be written. `stored` gives the records that an instance has so far."""
        self._timeline, self._session_guids, self._diary, self._stored = timeline, session_guids, diary, stored
        self._records: dict[str, dict[str, Record]] = {}

    def written(self) -> list[Record]:
        return [record for records in self._records.values() for record in records.values()]

    def write(self, record: Record, place: str) -> None:
        """One that is neither started nor declined erases its predecessor."""
        found = self._timeline.find(record.instance_guid)
        if not found or found[0].session.guid not in self._session_guids:
            message = f"{record.instance_guid[:60]!r} is not an instance in this participant's timeline."
            raise Invalid.at(f"{place}.instanceGuid", message)
        if record.started_on and record.finished_on and record.finished_on < record.started_on:
            raise Invalid.at(f"{place}.finishedOn", "Must not be before startedOn.")
        instance, reference = found
        record = _placed(record, instance)
        if reference:
            record = replace(record, assessment_guid=reference.guid, assessment_id=reference.identifier)
        self._put(record, self._of(record.instance_guid).get(record.key))
        if reference:
            self._roll_up(instance, record)

    def erase(self, record: Record) -> None:
        self._put(None, record)
        if record.assessment_guid and (found := self._timeline.find(record.instance_guid)):
            self._roll_up(found[0], record)

    def _roll_up(self, instance: Instance, cause: Record) -> None:
        def same_stream(guid: str) -> list[Record]:
            return [record for record in self._of(guid).values() if record.event_timestamp == cause.event_timestamp]

        parts = [same_stream(guid) for guid in instance.assessment_guids]
        ends = [[record.finished_on for record in part if record.finished_on] for part in parts]
        started_on = min((record.started_on for part in parts for record in part if record.started_on), default=None)
        earlier = same_stream(instance.guid)
        # In a persistent window, the repeats that were posted as sessions stay as they are.
        previous = next((record for record in earlier if record.rolled_up or not record.persistent), None)
        blank = _placed(Record(instance_guid=instance.guid, event_timestamp=cause.event_timestamp), instance)
        rolled = replace(
            previous or blank,
            started_on=started_on,
            finished_on=max(map(max, ends)) if all(ends) else None,
            declined=all(part and all(record.declined for record in part) for part in parts),
            rolled_up=True,
        )
        if previous and previous.key != rolled.key:
            self._put(None, previous)
        if (there := self._of(instance.guid).get(rolled.key)) in (None, previous):
            self._put(rolled, there)

    def _put(self, record: Record | None, previous: Record | None) -> None:
        value = record if record and (record.started_on or record.declined) else None
        if same_json(value, previous):
            return
        self._diary.note(partial(RecordWritten, value=value, previous=previous))
        if value:
            self._of(value.instance_guid)[value.key] = value
        elif previous:
            del self._of(previous.instance_guid)[previous.key]
        # The event only moves forward, so a wrong clock must not set it years ahead.
        if value and value.finished_on and value.finished_on - self._diary.now < _CLOCK_ERROR:
            name = assessment_finished(value.assessment_id) if value.assessment_id else None
            self._diary.set(name or session_finished(value.session_guid), value.finished_on)

    def _of(self, instance_guid: str) -> dict[str, Record]:
        if instance_guid not in self._records:
            self._records[instance_guid] = {record.key: record for record in self._stored(instance_guid)}
        return self._records[instance_guid]


def _placed(record: Record, instance: Instance) -> Record:
    return replace(
        record,
        session_guid=instance.session.guid,
        time_window_guid=instance.window.guid,
        start_event_id=instance.start.event_id,
        persistent=instance.window.persistent,
    )
