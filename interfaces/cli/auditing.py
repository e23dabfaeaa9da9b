"""Commands that read a study and its history."""

from pathlib import Path
from typing import Annotated, Literal, cast, get_args

import msgspec
import typer

from application.audit.export import ExportQuestion, export_history
from application.audit.trail import WholeTrail, stream_trail
from application.casebook.directory import find_scope_id
from application.casebook.scopes import get_casebook
from application.messages import Moment
from domain.errors import Invalid
from interfaces.cli.casebook_text import casebook_lines
from interfaces.cli.console import Folder, calling, instant, is_stdout, progress_bar, say, write_output
from interfaces.formats.odm.document import write_odm
from interfaces.formats.trail import TRAIL_WRITERS, TrailFormat
from projections.audit.descriptions import Kind

KINDS = ", ".join(get_args(Kind))


def show(
    folder: Folder,
    code: Annotated[str, typer.Argument(metavar="SCOPE_CODE", help="A subject's or a centre's code.")],
    at: Annotated[str | None, typer.Option(metavar="INSTANT", help="Such as 2025-03-14T09:30:00Z.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print it as the API gives it.")] = False,
    removed: Annotated[bool, typer.Option("--removed", help="Include removed events, forms and rows.")] = False,
) -> None:
    """Show a scope with all its data, now or as it was at an instant."""
    moment = Moment(at=instant("--at", at), include_removed=removed)
    with calling(folder, "show") as caller:
        book = get_casebook(caller, find_scope_id(caller, code), moment)
    if as_json:
        write_output(None, [msgspec.json.format(msgspec.json.encode(book)).decode(), "\n"], folder)
    else:
        for line in casebook_lines(book, moment.at):
            say(line)


def audit(
    folder: Folder,
    start: Annotated[str | None, typer.Option("--from", metavar="INSTANT", help="Included.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="INSTANT", help="Excluded.")] = None,
    actor: Annotated[str | None, typer.Option(help="A user's email, or an actor's id.")] = None,
    scope: Annotated[str | None, typer.Option(metavar="CODE", help="This scope and those below it.")] = None,
    kind: Annotated[list[str] | None, typer.Option(help=f"May be repeated: {KINDS}.")] = None,
    style: Annotated[TrailFormat | None, typer.Option("--format", help="csv, unless FILE ends in .jsonl.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Else it is printed.")] = None,
) -> None:
    """Write the audit trail as CSV or JSON Lines."""
    for name in set(kind or ()).difference(get_args(Kind)):
        raise Invalid(f"--kind: {name!r} is not one of {KINDS}.")
    style = style or ("jsonl" if output and output.suffix.lower() in (".jsonl", ".ndjson") else "csv")
    with calling(folder, "audit") as caller, progress_bar("Writing", shown=not is_stdout(output)) as progress:
        question = WholeTrail(
            start=instant("--from", start),
            end=instant("--to", end),
            actor=actor,
            kind=cast(list[Kind], kind or []),
            scope_id=None if scope is None else find_scope_id(caller, scope),
        )
        write_output(output, TRAIL_WRITERS[style](stream_trail(caller, question, progress)), folder)
    if not is_stdout(output):
        say(f"Wrote {output}.")


def export(
    folder: Folder,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A dash prints it.")],
    style: Annotated[Literal["odm"], typer.Option("--format")] = "odm",
    transactional: Annotated[
        bool, typer.Option("--transactional", help="Every change, with its audit record.")
    ] = False,
    as_of: Annotated[str | None, typer.Option(metavar="INSTANT", help="Leave out what came later.")] = None,
    odm_version: Annotated[Literal["1.3.2"], typer.Option()] = "1.3.2",
) -> None:
    """Export the study as CDISC ODM."""
    question = ExportQuestion(transactional=transactional, as_of=instant("--as-of", as_of))
    with calling(folder, "export") as caller, progress_bar("Exporting", shown=not is_stdout(output)) as progress:
        write_output(output, write_odm(export_history(caller, question), progress), folder)
    if not is_stdout(output):
        say(f"Wrote {output}.")
