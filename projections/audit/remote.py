"""What the events of sub-studies, participants and adherence mean to an auditor."""

from domain.adherence import activity as a
from domain.adherence import messages as m
from domain.adherence import plan
from domain.adherence.weekly import WeekCalculated
from domain.events import Event
from domain.substudies import participants as p
from domain.substudies import substudies as s
from domain.substudies.external_ids import ExternalIdEvent
from projections.audit.kinds import Description, Kind, as_text


def describe_remote(event: Event, owner_id: str) -> Description | None:
    """One without a scope is seen only by readers of the whole study."""
    if not (place := _place(event, owner_id)):
        return None
    kind, object_id, scope_id = place
    name, old, new = _values(event)
    change = "changed" if old is not None and new is not None else event.topic.split(".")[1]
    is_all_said = isinstance(event, WeekCalculated | a.RecordWritten)
    return Description(kind, object_id, change, name, as_text(old), as_text(new), not is_all_said, scope_id)


def _place(event: Event, owner_id: str) -> tuple[Kind, str, str | None] | None:
    match event:
        case p.MembershipEvent():
            return "membership", event.substudy_scope_id, owner_id
        case ExternalIdEvent():
            return "externalId", owner_id, event.substudy_scope_id
        case p.ConsentSigned() | p.ConsentWithdrawn():
            return "consent", owner_id, owner_id
        case p.TimeZoneSet():
            return "participant", owner_id, owner_id
        case a.ActivityEvent():
            return (
                "adherenceRecord" if isinstance(event, a.RecordWritten) else "activityEvent",
                owner_id,
                event.subject_id,
            )
        case WeekCalculated():
            return "weeklyReport", owner_id, None
        case m.MessageSent() | m.MessageRead() | m.MessageResolved() | m.SubscriptionEvent():
            return "message", owner_id, None
    if isinstance(event, s.SUBSTUDY_EVENTS):
        return "substudy", owner_id, owner_id
    return ("schedule", owner_id, None) if isinstance(event, plan.PLAN_EVENTS) else None


def _values(event: Event) -> tuple[str | None, object, object]:
    match event:
        case p.MembershipIdentified():
            return "externalId", event.previous, event.value
        case p.MembershipEvent() | s.SubstudyCreated():
            return "substudy", None, event.substudy_id
        case ExternalIdEvent():
            return "identifier", None, event.identifier
        case p.ConsentSigned() | p.ConsentWithdrawn():
            return "consent", None, event.consent_id
        case p.TimeZoneSet():
            return "timeZone", event.previous, event.value
        case s.SubstudyChanged() | plan.SettingsChanged():
            return "details", event.previous, event.value
        case plan.ScheduleRecorded():
            return "name", None, event.schedule.name
        case a.StartEventSet():
            return "timestamp", event.previous, event.value
        case a.StartEventDeleted():
            return "timestamp", event.previous, None
        case a.RecordWritten():
            return "record", event.previous, event.value
        case WeekCalculated():
            return "percent", None, event.percent
        case m.MessageSent():
            return "text", None, event.text
    return None, None, None
