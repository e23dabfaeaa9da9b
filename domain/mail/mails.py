"""A mail, from the command that queues it to its fate."""

from datetime import datetime, timedelta
from typing import ClassVar, Literal

from msgspec import Struct
from msgspec.structs import replace

from domain.casebook.workspace import Workspace
from domain.events import Aggregate, Event
from domain.text import UNSTORABLE

MailState = Literal["PENDING", "SENT", "SIMULATED", "CANCELLED", "FAILED"]
Purpose = Literal["activation", "recovery", "emailChange"]

# Stands in the text until the mail is sent, when a code is made for it and stored only as a digest.
CODE_PLACEHOLDER = "[code]"
GIVE_UP_AFTER = timedelta(days=3)
LONGEST_WAIT = timedelta(minutes=15)


class CodeRequest(Struct, frozen=True, rename="camel"):
    purpose: Purpose
    user_id: str


class Draft(Struct, frozen=True, rename="camel", omit_defaults=True):
    recipients: tuple[str, ...]
    subject: str
    text: str
    html: str = ""
    intent: str = ""
    code: CodeRequest | None = None


class MailQueued(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "mail.queued.v1"
    draft: Draft


class MailDeferred(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "mail.deferred.v1"
    error: str
    until: datetime
    # The server could not be reached at all, so the mails behind this one wait with it.
    holds_queue: bool = False


class MailSettled(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "mail.settled.v1"
    state: MailState
    error: str | None = None


class Mail(Struct, frozen=True):
    id: str
    draft: Draft
    queued_at: datetime
    state: MailState = "PENDING"
    attempts: int = 0
    error: str | None = None
    settled_at: datetime | None = None


def _evolve(mail: Mail, mail_id: str, event: MailQueued | MailDeferred | MailSettled, time: datetime) -> Mail:
    if isinstance(event, MailQueued):
        return Mail(mail_id, event.draft, time)
    if isinstance(event, MailDeferred):
        return replace(mail, attempts=mail.attempts + 1, error=event.error)
    attempts = mail.attempts + (event.state != "CANCELLED")
    return replace(mail, state=event.state, attempts=attempts, error=event.error, settled_at=time)


MAIL = Aggregate("mail", Mail, (MailQueued, MailDeferred, MailSettled), _evolve)


def queue_mail(space: Workspace, draft: Draft) -> str:
    mail_id, subject = space.new_id(), " ".join(UNSTORABLE.sub(" ", draft.subject).split())[:400]
    space.record(MAIL, mail_id, MailQueued(draft=replace(draft, subject=subject)))
    return mail_id


def after_setback(mail: Mail, error: str, now: datetime, *, holds_queue: bool) -> MailDeferred | MailSettled:
    if now - mail.queued_at >= GIVE_UP_AFTER:
        return MailSettled(state="FAILED", error=error)
    wait = min(timedelta(seconds=2 ** min(mail.attempts + 1, 20)), LONGEST_WAIT)
    return MailDeferred(error=error, until=now + wait, holds_queue=holds_queue)
