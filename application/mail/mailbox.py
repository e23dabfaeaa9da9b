"""The list of mail. A mail may concern any centre, so it takes MANAGE_MAILS on the whole study."""

from datetime import datetime

from msgspec import Struct

from application.access.reach import require_study_wide
from application.messages import Offset, Page, PageSize, Query, Request
from application.operations import command, query
from application.work import Work
from domain.errors import NotFound, Refused
from domain.mail.mails import MAIL, Mail, MailSettled, MailState, queue_mail
from projections.mail.queue import mail_page


class MailView(Struct, frozen=True, rename="camel"):
    """Where a mail carries a code, its text has a placeholder."""

    id: str
    state: MailState
    recipients: list[str]
    subject: str
    text: str
    html: str
    intent: str
    queued_at: datetime
    settled_at: datetime | None
    attempts: int
    error: str | None


class MailSearch(Query, frozen=True, kw_only=True):
    state: MailState | None = None
    offset_by: Offset = 0
    page_size: PageSize = 100


@query
def list_mails(work: Work, search: MailSearch) -> Page[MailView]:
    """All mail, newest first."""
    require_study_wide(work, "MANAGE_MAILS")
    ids, total = mail_page(work.connection, search.state, search.offset_by, search.page_size)
    return Page([_view(work, mail_id) for mail_id in ids], total)


@query
def get_mail(work: Work, mail_id: str) -> MailView:
    """One mail."""
    return _view(work, mail_id)


@command("cancelMail")
def cancel_mail(work: Work, mail_id: str, request: Request) -> MailView:
    """Take a pending mail out of the queue."""
    if (mail := _open(work, mail_id)).state != "PENDING":
        raise Refused(f"This mail is {mail.state.lower()}, not pending.")
    work.record(MAIL, mail_id, MailSettled(state="CANCELLED"))
    return _view(work, mail_id)


@command("resendMail")
def resend_mail(work: Work, mail_id: str, request: Request) -> MailView:
    """Queue a copy of a mail that is no longer pending. A code in it is made anew."""
    if (mail := _open(work, mail_id)).state == "PENDING":
        raise Refused("This mail is still in the queue.")
    return _view(work, queue_mail(work, mail.draft))


def _open(work: Work, mail_id: str) -> Mail:
    require_study_wide(work, "MANAGE_MAILS")
    if mail := work.find(MAIL, mail_id):
        return mail
    raise NotFound("There is no such mail.")


def _view(work: Work, mail_id: str) -> MailView:
    mail = _open(work, mail_id)
    draft = mail.draft
    content = list(draft.recipients), draft.subject, draft.text, draft.html, draft.intent
    return MailView(mail.id, mail.state, *content, mail.queued_at, mail.settled_at, mail.attempts, mail.error)
