"""The `import` command."""

from pathlib import Path
from typing import Annotated

import msgspec
import typer

from application.imports.imports import Plan, Setting, feed, get_setting, migrate
from application.imports.report import ImportReport, ValueChange
from domain.errors import Invalid, TooLarge
from interfaces.cli.console import Folder, calling, counted, say, write_output
from interfaces.formats.odm.reading.elements import is_xml_file, read_odm_file
from interfaces.formats.odm.reading.planning import plan_odm
from interfaces.formats.tables.planning import TableOptions, plan_tables
from interfaces.formats.tables.sheets import MAX_BYTES
from interfaces.formats.tables.spellings import DateOrder, DecimalMark, OptionsBy

SHOWN_WARNINGS = 30


def import_file(
    folder: Folder,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="ODM, CSV, xlsx, or a ZIP of CSVs.")],
    migrating: Annotated[bool, typer.Option("--migrate", help="Take ODM over as it is, and run no rule.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what it would do.")] = False,
    keep_existing: Annotated[bool, typer.Option("--keep-existing", help="Fill only empty fields.")] = False,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="For the audit trail.")] = None,
    dataset: Annotated[str | None, typer.Option(metavar="ID", help="A table's dataset model; else its name.")] = None,
    encoding: Annotated[str | None, typer.Option(help="For a CSV that is not Unicode.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="For a table's 01/02/2024.")] = None,
    decimal_mark: Annotated[DecimalMark | None, typer.Option(help="For a table's 1,234.")] = None,
    options_by: Annotated[OptionsBy | None, typer.Option(help="Where one option's label is another's id.")] = None,
    clear_blanks: Annotated[bool, typer.Option("--clear-blanks", help="An empty cell resets its field.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as the API gives it.")] = False,
) -> None:
    """Import a file: all of it, or nothing."""
    options = TableOptions(
        dry_run=dry_run,
        keep_existing=keep_existing,
        reason=reason,
        dataset_model_id=dataset,
        encoding=encoding,
        date_order=date_order,
        decimal_mark=decimal_mark,
        options_by=options_by,
        clear_blanks=clear_blanks,
    )
    with calling(folder, "import") as caller:
        try:
            report = (migrate if migrating else feed)(
                caller, _plan(file, get_setting(caller), options, migrating), options
            )
        except (Invalid, TooLarge) as fault:
            for where, messages in list(fault.errors.items())[1:]:
                say(f"{where}: {' '.join(messages)}")
            raise Invalid(f"{file}: {fault.message}") from None
    if as_json:
        write_output(None, [msgspec.json.format(msgspec.json.encode(report)), "\n"], folder)
    else:
        _print(report)


def _plan(file: Path, setting: Setting, options: TableOptions, migrating: bool) -> Plan:
    if migrating and options.keep_existing:
        raise Invalid("--keep-existing does not go with --migrate, which drops no value of the file.")
    if not file.stat().st_size:
        raise Invalid("It is empty.")
    if is_xml_file(file):
        if options != TableOptions(dry_run=options.dry_run, keep_existing=options.keep_existing, reason=options.reason):
            raise Invalid("It is XML, so the options for tables do not apply.")
        return plan_odm(read_odm_file(file), setting, migrating=migrating)
    if migrating:
        raise Invalid("--migrate takes an ODM file.")
    with file.open("rb") as stream:
        return plan_tables(stream.read(MAX_BYTES + 1), file.name, setting, options)


def _print(report: ImportReport) -> None:
    if report.already_imported:
        say("This content has been imported before, so nothing was changed.")
        return
    total = report.added + report.changed + report.cleared
    for change in report.changes if report.dry_run else ():
        say(_line(change))
    if report.dry_run and total > len(report.changes):
        say(f"... and {total - len(report.changes)} more.")
    for warning in report.warnings[:SHOWN_WARNINGS]:
        say(f"warning: {warning}")
    if report.warning_count > SHOWN_WARNINGS:
        say(f"There are {counted(report.warning_count, 'warning')} in all; --json lists up to 1,000.")
    for name, number in report.not_understood.items():
        say(f"not understood: {name} ({number})")
    extras = {"kept": report.kept, "flagged": report.flagged}
    say(
        f"Values: {report.added} added, {report.changed} changed, {report.cleared} cleared"
        + "".join(f", {n} {name}" for name, n in extras.items() if n)
        + "."
    )
    if report.counts:
        say("Also: " + ", ".join(f"{name} {number}" for name, number in report.counts.items()) + ".")
    if report.dry_run:
        say("This was a dry run; nothing was stored.")


def _line(change: ValueChange) -> str:
    event = f" {change.event_model_id}[{(change.event_occurrence or 0) + 1}]" if change.event_model_id else ""
    place = f"{change.scope_code}{event} {change.dataset_model_id}[{change.occurrence + 1}].{change.field_model_id}"
    values = " -> ".join(repr(value[:200]) for value in (change.old_value, change.new_value) if value)
    return f"{change.change} {place}: {values}{' (by a rule)' * change.by_rule}"
