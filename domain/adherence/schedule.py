"""A schedule, as clients write it and as the ledger keeps it."""

from collections.abc import Collection
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

UpdateType = Literal["immutable", "future_only", "mutable"]
Names = Annotated[tuple[str, ...], Meta(max_length=100)]


class Part(Struct, frozen=True, kw_only=True, rename="camel", omit_defaults=True, forbid_unknown_fields=True):
    pass


class Label(Part, frozen=True, kw_only=True, tag="Label"):
    lang: str
    value: str


class TimeWindow(Part, frozen=True, kw_only=True, tag="TimeWindow"):
    guid: str = ""
    start_time: Annotated[str, Meta(description="HH:mm, local.")]
    expiration: str | None = None
    persistent: Annotated[bool, Meta(description="May be done any number of times, and counts in no report.")] = False


class AssessmentReference(Part, frozen=True, kw_only=True, tag="AssessmentReference"):
    guid: str
    app_id: str
    identifier: str
    revision: int | None = None
    title: str | None = None
    labels: tuple[Label, ...] = ()
    minutes_to_complete: Annotated[int, Meta(ge=0, le=100_000)] | None = None
    color_scheme: dict[str, str] | None = None


class Notification(Part, frozen=True, kw_only=True, tag="Notification"):
    """For the participant's app to show. The server sends nothing."""

    notify_at: Literal["after_window_start", "before_window_end"]
    offset: str | None = None
    interval: str | None = None
    allow_snooze: bool | None = None
    messages: tuple[dict[str, str], ...] = ()


class Criteria(Part, frozen=True, kw_only=True, tag="Criteria"):
    at_least_one_of_study_ids: Names = ()
    none_of_study_ids: Names = ()

    @property
    def study_ids(self) -> tuple[str, ...]:
        return self.at_least_one_of_study_ids + self.none_of_study_ids

    def admit(self, substudy_ids: Collection[str]) -> bool:
        is_in = any(name in substudy_ids for name in self.at_least_one_of_study_ids)
        is_out = any(name in substudy_ids for name in self.none_of_study_ids)
        return (is_in or not self.at_least_one_of_study_ids) and not is_out


class Session(Part, frozen=True, kw_only=True, tag="Session"):
    guid: str = ""
    name: str
    symbol: str | None = None
    labels: tuple[Label, ...] = ()
    start_event_ids: Names = ()
    study_burst_ids: Names = ()
    delay: str | None = None
    interval: str | None = None
    occurrences: Annotated[int, Meta(ge=1, le=1_000_000)] | None = None
    performance_order: Literal["sequential", "randomized", "participant_choice"]
    time_windows: Annotated[tuple[TimeWindow, ...], Meta(min_length=1, max_length=100)]
    assessments: Annotated[tuple[AssessmentReference, ...], Meta(max_length=100)] = ()
    notifications: Annotated[tuple[Notification, ...], Meta(max_length=100)] = ()
    criteria: Criteria | None = None


class StudyBurst(Part, frozen=True, kw_only=True, tag="StudyBurst"):
    identifier: str
    origin_event_id: str
    delay: str | None = None
    interval: str
    occurrences: Annotated[int, Meta(ge=1, le=12)]
    update_type: UpdateType

    @property
    def event_ids(self) -> list[str]:
        return [f"study_burst:{self.identifier}:{number:02}" for number in range(1, self.occurrences + 1)]


class Schedule(Part, frozen=True, kw_only=True):
    guid: str = ""
    name: str
    duration: str
    sessions: tuple[Session, ...] = ()
    study_bursts: tuple[StudyBurst, ...] = ()
    client_data: Any = None
    published: bool = False
    deleted: bool = False

    @property
    def start_event_ids(self) -> list[str]:
        """Of its sessions and its bursts."""
        origins = [burst.origin_event_id for burst in self.study_bursts]
        return origins + [name for session in self.sessions for name in session.start_event_ids]

    def sessions_from(self, event_id: str) -> list[Session]:
        """Those that start from it, or from a burst that it is in or is the origin of."""
        bursts = {b.identifier for b in self.study_bursts if event_id in (b.origin_event_id, *b.event_ids)}
        return [s for s in self.sessions if event_id in s.start_event_ids or bursts.intersection(s.study_burst_ids)]


class CustomEvent(Part, frozen=True, kw_only=True, tag="CustomEvent"):
    event_id: str
    update_type: UpdateType
