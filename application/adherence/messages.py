"""Messages to the staff who subscribe to them."""

from datetime import datetime
from typing import Annotated, get_args

from msgspec import Meta, field

from application.access.reach import roles_of
from application.access.sight import sight_of
from application.actor import Actor
from application.bridge import Entity, Paged, Paging, StatusMessage, Submitted, Unpaged, new_guid, paged
from application.messages import Query
from application.operations import command, query
from application.substudies.participants import participants_in
from application.substudies.parts import Part, open_part, visible_parts, whole_study
from application.work import Work
from domain.access.roles import user_of
from domain.adherence import messages as m
from domain.errors import Forbidden, Invalid, NotFound
from domain.text import clean_text
from projections.adherence.inbox import Copy, InboxFilter, copies_for

MAX_TEXT_LENGTH = 4000


class NewMessage(Submitted, frozen=True, kw_only=True):
    study_id: str
    message_type: m.MessageType
    text: str


class MessageView(Entity, frozen=True, kw_only=True, tag="Message"):
    guid: str
    app_id: str
    study_id: str
    user_id: Annotated[str, Meta(description="The recipient.")]
    participant_id: Annotated[str | None, Meta(description="Whom it is about.")] = None
    message_type: m.MessageType
    text: str
    created_on: datetime
    read: bool
    read_by: str | None = None
    resolved: bool
    resolved_by: str | None = None


class SubscriptionView(Entity, frozen=True, kw_only=True, tag="Subscription"):
    app_id: str
    study_id: str
    message_type: m.MessageType
    recipient_id: str


class MessageSearch(Paging, frozen=True, kw_only=True):
    message_type: m.MessageType | None = field(default=None, name="type")
    read: bool | None = None


class Marking(Query, frozen=True, kw_only=True):
    resolved: Annotated[bool, Meta(description="Mark it for all its recipients.")] = False


@command("publishMessage")
def publish_message(work: Work, new: NewMessage) -> StatusMessage:
    """Send a message to all who subscribe to its type in the study or sub-study."""
    (part := open_part(work, new.study_id)).require_over_subjects(work, "WRITE")
    if not (text := clean_text("text", new.text, MAX_TEXT_LENGTH)):
        raise Invalid.at("text", "Must not be blank.")
    recipient_ids = [reader.actor_id for reader in subscribers(work, part, new.message_type)]
    send(work, part, new.message_type, text, recipient_ids)
    return StatusMessage(message="The message is published.")


@command("markMessage")
def mark_message(work: Work, guid: str, marking: Marking) -> StatusMessage:
    """Mark a message as read by the caller, or as resolved."""
    for copy in copies_for(work.connection, _inbox(work, guid=guid), 0, 1)[0]:
        if marking.resolved and not copy.resolved_by:
            work.record(m.MESSAGE, guid, m.MessageResolved(user_id=work.actor_id))
        elif not copy.read_by:
            work.record(m.MESSAGE, guid, m.MessageRead(user_id=work.actor_id))
        return StatusMessage(message=f"The message is marked as {'resolved' if marking.resolved else 'read'}.")
    raise NotFound("You have no such message.")


@command("subscribe")
def subscribe(work: Work, study_id: str, type: str) -> StatusMessage:
    """Receive messages of a type, about participants within the caller's reach."""
    _set_subscription(work, study_id, type, True)
    return StatusMessage(message="You are subscribed.")


@command("unsubscribe")
def unsubscribe(work: Work, study_id: str, type: str) -> StatusMessage:
    """Stop receiving messages of a type."""
    _set_subscription(work, study_id, type, False)
    return StatusMessage(message="You are no longer subscribed.")


@query
def list_messages(work: Work, search: MessageSearch) -> Paged[MessageView]:
    """The caller's messages, the latest first."""
    wanted = _inbox(work, message_type=search.message_type, read=search.read)
    copies, total = copies_for(work.connection, wanted, search.offset_by, search.page_size)
    study_ids = {part.scope_id: part.id for part in visible_parts(work)}
    return paged([_view(work, copy, study_ids[copy.study_scope_id]) for copy in copies], total, search)


@query
def list_subscriptions(work: Work) -> Unpaged[SubscriptionView]:
    """What the caller subscribes to."""
    return Unpaged(
        items=[
            SubscriptionView(app_id=work.design.id, study_id=part.id, message_type=kind, recipient_id=user_id)
            for part in visible_parts(work)
            for user_id, kind in _subscriptions(work, part)
            if user_id == work.actor_id
        ]
    )


def subscribers(work: Work, part: Part, message_type: m.MessageType) -> list[Work]:
    """The study as each of them may see it, if they still belong to that part."""
    users = (user_of(work, user_id) for user_id, kind in _subscriptions(work, part) if kind == message_type)
    readers = (work.seen_by(Actor.of(user)) for user in users if not user.removed)
    return [reader for reader in readers if roles_of(reader) and part.id in (p.id for p in visible_parts(reader))]


def send(
    work: Work, part: Part, kind: m.MessageType, text: str, recipient_ids: list[str], subject_id: str | None = None
) -> None:
    sent = m.MessageSent(
        study_scope_id=part.scope_id,
        message_type=kind,
        text=text,
        recipient_ids=tuple(recipient_ids),
        subject_id=subject_id,
    )
    work.record(m.MESSAGE, new_guid(), sent)


def _subscriptions(work: Work, part: Part) -> list[tuple[str, m.MessageType]]:
    return sorted(work.find(m.SUBSCRIBERS, part.scope_id) or ())


def _set_subscription(work: Work, study_id: str, name: str, wanted: bool) -> None:
    part, kinds = open_part(work, study_id), get_args(m.MessageType)
    if not work.actor.user or work.actor.user.subject_id or not roles_of(work):
        raise Forbidden("Messages are for staff.")
    if not (kind := next((kind for kind in kinds if kind == name.lower()), None)):
        raise Invalid.at("type", f"Must be one of {', '.join(kinds)}.")
    if ((work.actor_id, kind) in _subscriptions(work, part)) != wanted:
        event = (m.Subscribed if wanted else m.Unsubscribed)(user_id=work.actor_id, message_type=kind)
        work.record(m.SUBSCRIBERS, part.scope_id, event)


def _inbox(
    work: Work, guid: str | None = None, message_type: m.MessageType | None = None, read: bool | None = None
) -> InboxFilter:
    return InboxFilter(
        recipient_id=work.actor_id,
        study_scope_ids=[part.scope_id for part in visible_parts(work)],
        subjects=participants_in(work, whole_study(work)),
        guid=guid,
        message_type=message_type,
        read=read,
    )


def _view(work: Work, copy: Copy, study_id: str) -> MessageView:
    # Who else received it could show that they reach the participant through a sub-study.
    def named(user_id: str | None) -> str | None:
        return user_id if user_id == work.actor_id or not copy.subject_id or sight_of(work).everything else None

    return MessageView(
        guid=copy.guid,
        app_id=work.design.id,
        study_id=study_id,
        user_id=work.actor_id,
        participant_id=copy.subject_id,
        message_type=copy.message_type,
        text=copy.text,
        created_on=copy.created_on,
        read=bool(copy.read_by),
        read_by=named(copy.read_by),
        resolved=bool(copy.resolved_by),
        resolved_by=named(copy.resolved_by),
    )
