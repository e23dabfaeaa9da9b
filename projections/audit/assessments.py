"""What the events of assessments, their resources and tags mean to an auditor."""

from domain.assessments import assessments as a
from domain.assessments import resources as r
from domain.assessments.library import LibraryCreated
from domain.assessments.tags import TagEvent
from domain.events import Event
from projections.audit.kinds import Description, Kind, as_text

_KINDS: dict[type[Event] | tuple[type[Event], ...], Kind] = {
    a.ASSESSMENT_EVENTS: "assessment",
    r.RESOURCE_EVENTS: "assessmentResource",
    TagEvent: "tag",
    LibraryCreated: "library",
}
_DETAILED = a.AssessmentCreated, a.AssessmentCustomized, r.ResourceCreated, r.ResourceChanged


def describe_assessment(event: Event, owner_id: str) -> Description | None:
    if not (kind := next((kind for types, kind in _KINDS.items() if isinstance(event, types)), None)):
        return None
    name, old, new = _values(event)
    change = "imported" if isinstance(event, a.AssessmentCreated) and event.imported_from else event.topic.split(".")[1]
    return Description(kind, owner_id, change, name, as_text(old), as_text(new), isinstance(event, _DETAILED))


def _values(event: Event) -> tuple[str | None, object, object]:
    match event:
        case a.AssessmentCreated():
            return "identifier", None, event.identifier
        case a.AssessmentChanged() | r.ResourceChanged():
            return "details", event.previous, event.value
        case a.AssessmentConfigured():
            return "config", event.previous, event.value
        case a.AssessmentCustomized():
            return "field", event.previous, event.value
        case a.AssessmentPublished():
            return "origin", None, event.shared
        case a.AssessmentDetached():
            return "origin", event.shared, None
        case r.ResourceCreated():
            return "title", None, event.citation.title
        case TagEvent():
            return "tag", None, event.tag
    return None, None, None
