"""Sends a batch from the queue, first in, first out. A crash between sending and recording sends one twice."""

from datetime import timedelta
from secrets import token_urlsafe
from uuid import uuid4

from msgspec.structs import replace

from application.access.passwords import address_for
from application.access.reach import require_operator
from application.operations import command, query
from application.ports import Code, Undelivered
from application.study import Caller
from application.work import Work
from domain.access.roles import user_of
from domain.access.users import EMAIL_CHANGE_LASTS
from domain.mail.mails import CODE_PLACEHOLDER, MAIL, Draft, MailSettled, after_setback
from domain.text import UNSTORABLE
from projections.mail.queue import due_mail_ids

CODE_LIFETIMES = {
    "activation": timedelta(days=14),
    "recovery": timedelta(minutes=15),
    "emailChange": EMAIL_CHANGE_LASTS,
}
# Longer than one mail can take, with every step of SMTP at its time limit.
LEASE = timedelta(minutes=5)


def send_batch(caller: Caller) -> None:
    study, holder = caller.study, str(uuid4())
    if not _due(caller) or not _hold(caller, holder, LEASE):
        return
    try:
        for mail_id in _due(caller):
            if not _hold(caller, holder, LEASE):
                return
            if prepared := _prepare(caller, mail_id):
                try:
                    refused = study.mailer.send(mail_id, *prepared, study.clock())
                except Undelivered as setback:
                    _note_setback(caller, mail_id, setback)
                    if setback.fate == "unreachable":
                        return
                else:
                    _note_sent(caller, mail_id, refused)
    finally:
        # Kept for the period, so that several servers together send no more than one would.
        _hold(caller, holder, timedelta() if study.mailer.is_simulated else study.policy.mail_period)


@query
def _due(work: Work) -> list[str]:
    require_operator(work)
    return due_mail_ids(work.connection, work.now, work.caller.study.policy.mail_batch_size)


@command("sendMail")
def _hold(work: Work, holder: str, duration: timedelta) -> bool:
    require_operator(work)
    return work.secrets.lease("mail", holder, work.now, work.now + duration)


@command("sendMail")
def _prepare(work: Work, mail_id: str) -> tuple[Draft, str] | None:
    """The mail as it goes out, and the study's own address."""
    require_operator(work)
    if not (mail := work.find(MAIL, mail_id)) or mail.state != "PENDING":
        return None
    draft = mail.draft
    if request := draft.code:
        email = address_for(user_of(work, request.user_id), request.purpose, work)
        if (email,) != draft.recipients:
            work.record(MAIL, mail_id, MailSettled(state="CANCELLED", error="Its code is no longer of any use."))
            return None
        code, expires_at = token_urlsafe(24), work.now + CODE_LIFETIMES[request.purpose]
        work.secrets.add_code(code, Code(request.purpose, request.user_id, str(email), expires_at))
        draft = replace(draft, text=draft.text.replace(CODE_PLACEHOLDER, code))
    return draft, work.design.email


@command("sendMail")
def _note_sent(work: Work, mail_id: str, refused: list[str]) -> None:
    require_operator(work)
    error = f"The server refused {', '.join(refused)}." if refused else None
    work.record(
        MAIL, mail_id, MailSettled(state="SIMULATED" if work.caller.study.mailer.is_simulated else "SENT", error=error)
    )


@command("sendMail")
def _note_setback(work: Work, mail_id: str, setback: Undelivered) -> None:
    require_operator(work)
    if (mail := work.find(MAIL, mail_id)) and mail.state == "PENDING":
        error = UNSTORABLE.sub("?", str(setback))[:400]
        retry = after_setback(mail, error, work.now, holds_queue=setback.fate == "unreachable")
        work.record(MAIL, mail_id, MailSettled(state="FAILED", error=error) if setback.fate == "refused" else retry)
