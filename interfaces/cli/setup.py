"""Commands that make a study and run it."""

import getpass
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from application.design.founding import Founding
from application.design.queries import get_study
from application.messages import Moment
from application.simulation import run
from domain.checks.study import check_document
from domain.errors import Invalid
from interfaces.bootstrap import StudyFolder
from interfaces.cli.console import Folder, calling, operator, progress_bar, say
from interfaces.formats.study_file import read_study_file

PASSWORD_VARIABLE = "CASELEDGER_ADMIN_PASSWORD"

Port = Annotated[
    int | None, typer.Option(min=0, max=65535, help="8000 unless set otherwise; 0 picks a free one.")
]


def check(file: Annotated[Path, typer.Argument(metavar="FILE", help="A study file.")]) -> None:
    """List every error and warning in a study file, with its place."""
    errors, warnings = _report(read_study_file(file), with_warnings=True)
    say(f"{file}: {_counted(errors, 'error')}, {_counted(warnings, 'warning')}.")
    if errors:
        raise typer.Exit(1)


def init(
    folder: Folder,
    config: Annotated[Path, typer.Option(metavar="FILE", help="The study file.")],
    admin_email: Annotated[str, typer.Option(metavar="EMAIL", help="The administrator signs in with this.")],
    database: Annotated[
        str | None, typer.Option(metavar="URL", help="mariadb://user:password@host/name")
    ] = None,
    training: Annotated[bool, typer.Option("--training", help="Allow simulated data in this study.")] = False,
) -> None:
    """Make a study from a study file. The password comes from CASELEDGER_ADMIN_PASSWORD or a prompt."""
    document = read_study_file(config)
    errors, warnings = _report(document, with_warnings=False)
    if errors:
        raise Invalid(f"{config} has {_counted(errors, 'error')}, so no study was made.")
    founding = Founding(document, admin_email, _password(), training=training)
    StudyFolder(folder).create(founding, operator(), "caseledger init", database)
    if warnings:
        say(f"The study file has {_counted(warnings, 'warning')}; caseledger check {config} lists them.")
    say(f"Made the study in {folder}. Start it with: caseledger serve {folder}")


def serve(
    folder: Folder,
    host: Annotated[str | None, typer.Option(help="127.0.0.1 unless set otherwise.")] = None,
    port: Port = None,
    workers: Annotated[int | None, typer.Option(min=1, max=256, help="Server processes.")] = None,
) -> None:
    """Serve a study's API."""
    from interfaces.http.server import run_server

    with calling(folder, "serve") as caller:
        label = get_study(caller, Moment()).label
    run_server(StudyFolder(folder), host, port, workers, lambda url: say(f"Serving {label} at {url}"))


def simulate(
    folder: Folder,
    subjects: Annotated[int, typer.Option(min=1, help="How many to enrol.")],
    seed: Annotated[int | None, typer.Option(help="The same seed makes the same choices.")] = None,
) -> None:
    """Enrol invented subjects in a training study, fill their forms and correct some data."""
    with calling(folder, "simulate") as caller, progress_bar("Enrolling") as progress:
        run.simulate(caller, subjects, seed, progress)
        position = get_study(caller, Moment()).position
    say(f"Enrolled {_counted(subjects, 'subject')}. The ledger holds {position} events.")


def _report(document: Any, *, with_warnings: bool) -> tuple[int, int]:
    findings = check_document(document)[1]
    errors = [finding for finding in findings if finding.severity == "error"]
    for finding in findings if with_warnings else errors:
        say(str(finding))
    return len(errors), len(findings) - len(errors)


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _password() -> str:
    if password := os.environ.get(PASSWORD_VARIABLE):
        return password
    if not (sys.stdin and sys.stdin.isatty()):
        raise Invalid(f"Set {PASSWORD_VARIABLE} to the administrator's password, or run init in a terminal.")
    password = getpass.getpass("Administrator's password: ")
    if password != getpass.getpass("Again: "):
        raise Invalid("The two passwords differ.")
    return password
