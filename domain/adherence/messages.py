"""Messages to staff, and who subscribes to them."""

from datetime import datetime
from typing import ClassVar, Literal

from domain.events import Aggregate, Event

MessageType = Literal["low_adherence", "announcement"]


class MessageSent(Event, frozen=True, kw_only=True):
    """One about a subject replaces, for its recipients, the last of its type about them."""

    topic: ClassVar[str] = "message.sent.v1"
    study_scope_id: str
    message_type: MessageType
    text: str
    recipient_ids: tuple[str, ...]
    subject_id: str | None = None


class MessageRead(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "message.read.v1"
    user_id: str


class MessageResolved(Event, frozen=True, kw_only=True):
    """For all its recipients."""

    topic: ClassVar[str] = "message.resolved.v1"
    user_id: str


class SubscriptionEvent(Event, frozen=True, kw_only=True):
    user_id: str
    message_type: MessageType


class Subscribed(SubscriptionEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "subscription.started.v1"


class Unsubscribed(SubscriptionEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "subscription.ended.v1"


Subscribers = frozenset[tuple[str, MessageType]]


def _evolve_message(sent: MessageSent, _: str, event: Event, time: datetime) -> MessageSent:
    return event if isinstance(event, MessageSent) else sent


def _evolve_subscribers(before: Subscribers | None, _: str, event: SubscriptionEvent, time: datetime) -> Subscribers:
    subscribers, one = before or frozenset(), {(event.user_id, event.message_type)}
    return subscribers | one if isinstance(event, Subscribed) else subscribers - one


MESSAGE = Aggregate("message", MessageSent, (MessageSent, MessageRead, MessageResolved), _evolve_message)
# Its id is the scope's of the study or sub-study.
SUBSCRIBERS: Aggregate[Subscribers] = Aggregate(
    "subscriptions", frozenset, (Subscribed, Unsubscribed), _evolve_subscribers
)
