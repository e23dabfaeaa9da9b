"""Commands that make a study and run it."""

from pathlib import Path
from typing import Annotated, Any

import typer

from application.design.founding import Founding
from application.design.queries import get_design, get_study
from application.messages import Moment
from application.simulation import run
from domain.checks.logic import missing_code
from domain.checks.study import check_document
from domain.errors import Invalid
from domain.rules.study_code import NO_CODE, StudyCode
from interfaces.bootstrap import StudyFolder
from interfaces.cli.console import Folder, ask_password, calling, counted, operator, progress_bar, say
from interfaces.formats.study_file import read_design

PASSWORD_VARIABLE = "CASELEDGER_ADMIN_PASSWORD"

Port = Annotated[int | None, typer.Option(min=0, max=65535, help="8000 unless set otherwise; 0 picks a free one.")]


def check(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A study file, or ODM.")],
    study: Annotated[Path | None, typer.Option(metavar="DIR", help="Count this study's code in.")] = None,
) -> None:
    """List every error and warning in a study file, with its place."""
    errors, warnings = report_findings(
        _read(file), StudyFolder(study).study_code() if study else NO_CODE, with_warnings=True
    )
    say(f"{file}: {counted(errors, 'error')}, {counted(warnings, 'warning')}.")
    if errors:
        raise typer.Exit(1)


def init(
    folder: Folder,
    config: Annotated[Path, typer.Option(metavar="FILE", help="The study file, or ODM metadata.")],
    admin_email: Annotated[str, typer.Option(metavar="EMAIL", help="The administrator signs in with this.")],
    database: Annotated[str | None, typer.Option(metavar="URL", help="mariadb://user:password@host/name")] = None,
    admin_name: Annotated[str | None, typer.Option(metavar="NAME", help="For the trail and for signatures.")] = None,
    training: Annotated[bool, typer.Option("--training", help="Allow simulated data in this study.")] = False,
) -> None:
    """Make a study from a study file. The password comes from CASELEDGER_ADMIN_PASSWORD or a prompt."""
    document = _read(config, shown=10)
    errors, warnings = report_findings(document, NO_CODE, with_warnings=False)
    if errors:
        raise Invalid(f"{config} has {counted(errors, 'error')}, so no study was made.")
    founding = Founding(
        document,
        admin_email,
        ask_password(PASSWORD_VARIABLE, "the administrator's password"),
        training=training,
        name=admin_name,
    )
    StudyFolder(folder).create(founding, operator(), "caseledger init", database)
    if warnings:
        say(f"The study file has {counted(warnings, 'warning')}; caseledger check {config} lists them.")
    say(f"Made the study in {folder}. Start it with: caseledger serve {folder}")


def serve(
    folder: Folder,
    host: Annotated[str | None, typer.Option(help="127.0.0.1 unless set otherwise.")] = None,
    port: Port = None,
    workers: Annotated[int | None, typer.Option(min=1, max=256, help="Server processes.")] = None,
) -> None:
    """Serve a study's pages and API."""
    from interfaces.server.running import run_server

    with calling(folder, "serve") as caller:
        label = get_study(caller, Moment()).label
        for finding in missing_code(get_design(caller, Moment()), caller.study.code):
            say(str(finding))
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
    say(f"Enrolled {counted(subjects, 'subject')}. The ledger holds {position} events.")


def _read(file: Path, shown: int | None = None) -> Any:
    document, remarks = read_design(file)
    for remark in remarks[:shown]:
        say(remark)
    if shown and len(remarks) > shown:
        say(f"... and {len(remarks) - shown} more; caseledger check {file} lists them.")
    return document


def report_findings(document: Any, code: StudyCode, *, with_warnings: bool) -> tuple[int, int]:
    findings = check_document(document, code)[1]
    errors = [finding for finding in findings if finding.severity == "error"]
    for finding in findings if with_warnings else errors:
        say(str(finding))
    return len(errors), len(findings) - len(errors)
