"""The events that sessions can start from, and how each may change."""

from collections.abc import Iterable, Mapping
from datetime import datetime

from domain.adherence.schedule import Schedule, StudyBurst, UpdateType

CUSTOM, VISIT, BURST = "custom:", "visit:", "study_burst:"
ENROLLMENT, CREATED_ON, TIMELINE_RETRIEVED = "enrollment", "created_on", "timeline_retrieved"

_BUILT_IN: dict[str, UpdateType] = {
    ENROLLMENT: "immutable",
    CREATED_ON: "immutable",
    TIMELINE_RETRIEVED: "immutable",
    "install_link_sent": "future_only",
}


def session_finished(guid: str) -> str:
    return f"session:{guid}:finished"


def assessment_finished(identifier: str) -> str:
    return f"assessment:{identifier}:finished"


def accepts(update_type: UpdateType, current: datetime | None, new: datetime) -> bool:
    if current is None:
        return True
    return new > current if update_type == "future_only" else update_type == "mutable" and new != current


class StartEvents:
    def __init__(
        self, schedule: Schedule | None, custom: Mapping[str, UpdateType], visit_model_ids: Iterable[str]
    ) -> None:
        sessions, bursts = (schedule.sessions, schedule.study_bursts) if schedule else ((), ())
        self.bursts: dict[str, tuple[StudyBurst, int]] = {
            event_id: (burst, number) for burst in bursts for number, event_id in enumerate(burst.event_ids, start=1)
        }
        self.update_types: dict[str, UpdateType] = {
            **_BUILT_IN,
            **{CUSTOM + name: kind for name, kind in custom.items()},
            **{VISIT + name: "mutable" for name in visit_model_ids},
            **{session_finished(session.guid): "future_only" for session in sessions},
            **{assessment_finished(ref.identifier): "future_only" for item in sessions for ref in item.assessments},
            **{event_id: burst.update_type for event_id, (burst, _) in self.bursts.items()},
        }

    def named(self, text: str) -> str | None:
        """A custom event may be named without its prefix."""
        return next((name for name in (text, CUSTOM + text) if name in self.update_types), None)


def is_custom(text: str) -> bool:
    """Whether nothing but a custom event could be meant."""
    return text.startswith(CUSTOM) or not (":" in text or text in _BUILT_IN)
