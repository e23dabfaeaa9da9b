"""Delivers mail: by SMTP or, without a server, into a folder for the operator to read."""

import smtplib
import ssl
from contextlib import suppress
from datetime import datetime
from email import message_from_bytes, policy
from email.message import EmailMessage
from email.utils import format_datetime
from itertools import count
from pathlib import Path

from application.ports import Undelivered
from domain.access.users import clean_email
from domain.errors import Invalid
from domain.instants import stamp
from domain.mail.mails import Draft
from infrastructure.settings import Settings

TIMEOUT_SECONDS = 20
_FALLBACK_SENDER = "caseledger@localhost"


def compose(mail_id: str, draft: Draft, sender: str, study_address: str, now: datetime) -> EmailMessage:
    reply_to = None
    with suppress(Invalid):
        reply_to = clean_email(study_address)
    sender = sender or reply_to or _FALLBACK_SENDER
    message = EmailMessage(policy.SMTP.clone(cte_type="7bit"))
    message["From"], message["To"] = sender, ", ".join(draft.recipients)
    # The header parser would decode what looks like an encoded word, line ends and all.
    message["Subject"] = draft.subject.replace("=?", "= ?")
    message["Date"] = format_datetime(now)
    # The same on every attempt, so that a receiver can drop a duplicate.
    message["Message-ID"] = f"<{mail_id}@caseledger>"
    if reply_to:
        message["Reply-To"] = reply_to
    message.set_content(draft.text)
    if draft.html:
        message.add_alternative(draft.html, subtype="html")
    return message


class SmtpMailer:
    is_simulated = False

    def __init__(self, settings: Settings, folder: Path) -> None:
        self._settings = settings
        self._ca_file = folder / settings.smtp_ca_file if settings.smtp_ca_file else None

    def send(self, mail_id: str, draft: Draft, sender: str, now: datetime) -> list[str]:
        message = compose(mail_id, draft, self._settings.mail_from, sender, now)
        try:
            server = self._connect()
        except (OSError, UnicodeError) as error:
            raise Undelivered(f"The SMTP server cannot be used: {error}", "unreachable") from None
        try:
            return list(server.send_message(message, to_addrs=list(draft.recipients)))
        except smtplib.SMTPRecipientsRefused as error:
            raise _refusal("the recipients", min(code for code, _ in error.recipients.values())) from None
        except smtplib.SMTPDataError as error:
            # Its answer may quote the text, and with it a code.
            raise _refusal("the message", error.smtp_code) from None
        except OSError as error:
            raise Undelivered(f"The SMTP server cannot be used: {error}", "unreachable") from None
        finally:
            with suppress(OSError):
                server.quit()
            server.close()

    def _connect(self) -> smtplib.SMTP:
        settings, context = self._settings, ssl.create_default_context(cafile=self._ca_file)
        address = (
            settings.smtp_host,
            settings.smtp_port or {"tls": 465, "starttls": 587, "none": 25}[settings.smtp_security],
        )
        if settings.smtp_security == "tls":
            server: smtplib.SMTP = smtplib.SMTP_SSL(*address, timeout=TIMEOUT_SECONDS, context=context)
        else:
            server = smtplib.SMTP(*address, timeout=TIMEOUT_SECONDS)
        try:
            if settings.smtp_security == "starttls":
                server.starttls(context=context)
            if settings.smtp_user:
                server.login(settings.smtp_user, settings.smtp_password)
        except BaseException:
            server.close()
            raise
        return server


def _refusal(what: str, code: int) -> Undelivered:
    return Undelivered(f"The server refused {what} ({code}).", "refused" if code >= 500 else "deferred")


class Outbox:
    """Its files hold live codes, as a real mailbox would, so only the folder's owner can read them."""

    is_simulated = True

    def __init__(self, folder: Path) -> None:
        self._folder, self._numbers = folder, count()

    def send(self, mail_id: str, draft: Draft, sender: str, now: datetime) -> list[str]:
        self._folder.mkdir(mode=0o700, exist_ok=True)
        path = self._folder / f"{stamp(now).replace(':', '')}-{next(self._numbers):06}-{mail_id}.part"
        path.touch(mode=0o600)
        path.write_bytes(bytes(compose(mail_id, draft, "", sender, now)))
        path.replace(path.with_suffix(".eml"))
        return []

    def messages(self) -> list[EmailMessage]:
        """Oldest first."""
        return [
            message_from_bytes(path.read_bytes(), policy=policy.default) for path in sorted(self._folder.glob("*.eml"))
        ]
