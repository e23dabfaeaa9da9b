"""The mails that caseledger itself writes to users."""

from application.work import Work
from domain.access.users import User
from domain.mail.mails import CODE_PLACEHOLDER, CodeRequest, Draft, Purpose, queue_mail


def invite(work: Work, user: User) -> None:
    body = (
        "You have been invited to the study. To activate your account, use this code within 14 days:\n\n"
        f"{_code_at(work, 'activate')}"
    )
    _write(work, user, "Your invitation", body, "activation")


def announce_role(work: Work, user: User, profile_id: str, scope_code: str) -> None:
    body = f"You are offered the role {profile_id} on {scope_code}. Accept or decline it at {_url(work)}/account"
    _write(work, user, "A new role", body, None)


def offer_recovery(work: Work, user: User, *, locked_out: bool) -> None:
    occasion = (
        "Your account is locked after too many wrong passwords."
        if locked_out
        else "Someone asked to reset your password."
    )
    body = (
        f"{occasion} To choose a new one, use this code within 15 minutes:\n\n"
        f"{_code_at(work, 'reset-password')}\n\nIf this was not you, tell the study's administrator."
    )
    _write(work, user, "Your account is locked" if locked_out else "Reset your password", body, "recovery")


def verify_email(work: Work, user: User, email: str) -> None:
    body = f"To make this your address for the study, use this code within 7 days:\n\n{_code_at(work, 'verify-email')}"
    _write(work, user, "Confirm your new address", body, "emailChange", email)
    if user.activated:
        notice = f"A change of your address to {email} was asked for. If this was not you, change your password."
        _write(work, user, "Your address is being changed", notice, None)


def announce_resource(work: Work, user: User, title: str, resource_id: str) -> None:
    _write(work, user, "A new document", f"{title}\n\n{_url(work)}/resources#{resource_id}", None)


def _code_at(work: Work, page: str) -> str:
    """After the #, the code reaches no proxy's log."""
    return f"{CODE_PLACEHOLDER}\n\nThis link fills it in for you:\n{_url(work)}/{page}#{CODE_PLACEHOLDER}"


def _url(work: Work) -> str:
    return work.caller.study.policy.public_url


def _write(work: Work, user: User, subject: str, body: str, purpose: Purpose | None, email: str | None = None) -> None:
    study = work.design.label((user.language or "", *work.design.languages))
    code = CodeRequest(purpose, user.id) if purpose else None
    queue_mail(work, Draft((email or str(user.email),), f"{study}: {subject}", f"{body}\n", intent=subject, code=code))
