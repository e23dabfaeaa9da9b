"""The `amend` command."""

from pathlib import Path
from typing import Annotated

import typer

from application.design import amendments
from domain.errors import Invalid, Refused
from interfaces.cli.console import Folder, calling, counted, say
from interfaces.cli.setup import report_findings
from interfaces.formats.study_file import read_study_file


def amend(
    folder: Folder,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The whole new study file.")],
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Needed unless it is a dry run.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what it would do.")] = False,
) -> None:
    """Show what a new study file changes and which data it touches, then record it."""
    document = read_study_file(file)
    with calling(folder, "amend") as caller:
        if errors := report_findings(document, caller.study.code, with_warnings=False)[0]:
            raise Invalid(f"{file} has {counted(errors, 'error')}, so nothing was amended.")
        report = amendments.preview_amendment(caller, amendments.Amendment(design=document))
        for change in report.changes:
            keys = f": {', '.join(change.keys)}" if change.keys else ""
            say(f"{change.change} {change.path}{keys}{f' ({change.stored} stored)' if change.stored else ''}")
        for kind, number in report.gains.items():
            say(f"Existing scopes gain {kind}: {number}")
        for name, why in report.refusals.items():
            say(f"refused {name}: {why}")
        if report.warnings:
            say(
                f"The file has {counted(len(report.warnings), 'warning')}: see caseledger check {file} --study {folder}"
            )
        if report.refusals:
            raise Refused("Nothing was amended.")
        if not report.changes:
            say("This is the design in force; there is nothing to amend.")
        elif dry_run:
            say("This was a dry run; nothing was recorded.")
        else:
            amendments.amend(
                caller, amendments.Amendment(design=document, reason=reason, base_number=report.number - 1)
            )
            say(f"Recorded design {report.number}.")
