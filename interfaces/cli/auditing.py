"""Commands that read a study and its history."""

from pathlib import Path
from typing import Annotated, cast, get_args

import msgspec
import typer

from application.audit.trail import WholeTrail, stream_trail
from application.casebook.directory import find_scope_id
from application.casebook.scopes import get_casebook
from application.messages import Moment
from domain.errors import Invalid
from interfaces.cli.casebook_text import casebook_lines
from interfaces.cli.console import Folder, calling, instant, is_stdout, progress_bar, say, write_output
from interfaces.formats.trail import TRAIL_WRITERS, TrailFormat
from projections.audit.kinds import Kind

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
    deidentified: Annotated[bool, typer.Option("--deidentified", help="Leave out identifying fields.")] = False,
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
            deidentified=deidentified,
            kind=cast(list[Kind], kind or []),
            scope_id=None if scope is None else find_scope_id(caller, scope),
        )
        write_output(output, TRAIL_WRITERS[style](stream_trail(caller, question, progress)), folder)
    if not is_stdout(output):
        say(f"Wrote {output}.")
