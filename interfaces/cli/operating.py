"""Commands for whoever runs the server."""

from typing import Annotated

import typer

from application.access.passwords import OperatorReset, reset_password_as_operator
from application.jobs import JOBS
from application.mail.dispatch import send_batch
from interfaces.bootstrap import StudyFolder
from interfaces.cli.console import Folder, ask_password, calling, say


def mail(
    folder: Folder,
    to: Annotated[str | None, typer.Option(metavar="EMAIL", help="Only those to this address.")] = None,
    last: Annotated[int, typer.Option(min=1, help="How many to show.")] = 10,
) -> None:
    """Print the latest simulated mails, with their codes. Mail is simulated while no SMTP server is set."""
    with calling(folder, "mail") as caller:
        if caller.study.mailer.is_simulated:
            send_batch(caller)
    messages = StudyFolder(folder).outbox.messages()
    wanted = [item for item in messages if to is None or to.strip().lower() in str(item["To"]).split(", ")]
    for message in wanted[-last:]:
        body = message.get_body(("plain",))
        headers = [f"{name}: {message[name]}" for name in ("Date", "To", "Subject")]
        for line in (*headers, "", *(f"  {text}" for text in (body.get_content() if body else "").splitlines()), ""):
            say(line.rstrip())
    if not wanted:
        say("There is no simulated mail to show.")


def jobs(folder: Folder) -> None:
    """Run the crons, clean-up and mail that are due, once. A running server does this by itself."""
    with StudyFolder(folder).open() as study:
        for job in JOBS:
            job.run(study)


def reset_password(
    folder: Folder,
    email: Annotated[str, typer.Argument(metavar="EMAIL")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="For the audit trail.")],
    clear_totp: Annotated[bool, typer.Option("--clear-totp", help="Also turn one-time codes off.")] = False,
) -> None:
    """Set a user's password and end their lock-out. It comes from CASELEDGER_NEW_PASSWORD or a prompt."""
    with calling(folder, "reset-password") as caller:
        password = ask_password("CASELEDGER_NEW_PASSWORD", "the new password")
        reset = OperatorReset(email=email, new_password=password, reason=reason, clear_totp=clear_totp)
        reset_password_as_operator(caller, reset)
    say(f"{email} can sign in with the new password. Their sessions have ended.")
