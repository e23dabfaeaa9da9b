"""The `export` command."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from application.audit import printing
from application.audit.export import ExportQuestion, OdmVersion, export_history
from application.casebook.directory import find_scope_id
from application.design.queries import get_study_file
from application.extracts import extracts
from application.messages import Moment
from application.ports import Progress
from application.study import Caller
from domain.errors import Invalid
from interfaces.cli.console import Folder, calling, instant, is_stdout, progress_bar, say, write_output
from interfaces.formats.extracts.delimited import write_archive, write_codebook, write_table
from interfaces.formats.odm.document import write_odm
from interfaces.formats.pdf.writers import write_blank_crf, write_casebook

Format = Literal["odm", "csv", "xlsx", "codebook", "pdf", "crf", "design"]
Given = dict[str, Any]
Pieces = Iterable[str | bytes]


def _flag(name: str, meaning: str) -> Any:
    return typer.Option(name, help=meaning)


def export(
    folder: Folder,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A dash prints it.")],
    style: Annotated[Format | None, typer.Option("--format", help="By default, as FILE ends; else odm.")] = None,
    as_of: Annotated[str | None, typer.Option(metavar="INSTANT", help="Leave out what came later.")] = None,
    scope: Annotated[str | None, typer.Option(metavar="CODE", help="Only this subject or site.")] = None,
    deidentified: Annotated[bool, _flag("--deidentified", "Leave out identifying fields.")] = False,
    transactional: Annotated[bool, _flag("--transactional", "ODM: every change, with its audit record.")] = False,
    odm_version: Annotated[OdmVersion | None, typer.Option(help="1.3.2 by default.")] = None,
    metadata_only: Annotated[bool, _flag("--metadata-only", "ODM: no data.")] = False,
    prior_file_oid: Annotated[str | None, typer.Option(metavar="OID", help="ODM: what followed that file.")] = None,
    dataset: Annotated[list[str] | None, typer.Option(metavar="ID", help="Extracts: may be repeated.")] = None,
    labels: Annotated[bool, _flag("--labels", "Extracts: options' labels, not their ids.")] = False,
    modification_dates: Annotated[bool, _flag("--modification-dates", "Extracts: when each field changed.")] = False,
    undated_events: Annotated[bool, _flag("--undated-events", "Extracts: also events without a date.")] = False,
    keep_line_breaks: Annotated[bool, _flag("--keep-line-breaks", "CSV: do not make them spaces.")] = False,
    language: Annotated[str | None, typer.Option(help="PDF: one of the study's.")] = None,
) -> None:
    """Export the study as CDISC ODM, CSV or Excel; a casebook or the blank CRF as PDF; or the study file."""
    style = style or _BY_SUFFIX.get(output.suffix.lower(), "odm")
    options: Given = {
        "as_of": instant("--as-of", as_of),
        "scope": scope,
        "deidentified": deidentified,
        "transactional": transactional,
        "odm_version": odm_version,
        "metadata_only": metadata_only,
        "prior_file_oid": prior_file_oid,
        "dataset": dataset,
        "labels": labels,
        "modification_dates": modification_dates,
        "undated_events": undated_events,
        "keep_line_breaks": keep_line_breaks,
        "language": language,
    }
    given, (write, taken) = (
        {name: value for name, value in options.items() if value not in (None, False)},
        _FORMATS[style],
    )
    for name in given.keys() - {"as_of", *taken}:
        raise Invalid(f"--{name.replace('_', '-')} does not go with the format {style}.")
    if style == "csv" and output.suffix.lower() != ".zip":
        if len(dataset or ()) != 1:
            raise Invalid("One CSV holds one dataset model: give one --dataset, or write to a FILE that ends in .zip.")
        write = _table
    with calling(folder, "export") as caller, progress_bar("Exporting", shown=not is_stdout(output)) as progress:
        if scope is not None:
            given["scope_id"] = find_scope_id(caller, given.pop("scope"))
        if dataset:
            given["dataset_model_id"] = given.pop("dataset")
        write_output(output, write(caller, given, progress), folder)
    if not is_stdout(output):
        say(f"Wrote {output}.")


def _odm(caller: Caller, given: Given, progress: Progress) -> Pieces:
    return write_odm(export_history(caller, ExportQuestion(**given)), progress)


def _table(caller: Caller, given: Given, progress: Progress) -> Pieces:
    question = extracts.TableQuestion(**given | {"dataset_model_id": given["dataset_model_id"][0]})
    return write_table(extracts.export_table(caller, question), progress)


def _archive(caller: Caller, given: Given, progress: Progress) -> Pieces:
    return write_archive(extracts.export_archive(caller, extracts.ArchiveQuestion(**given)), progress)


def _workbook(caller: Caller, given: Given, progress: Progress) -> Pieces:
    # XlsxWriter is slow to import, and no other command needs it.
    from interfaces.formats.extracts.workbook import write_workbook

    return write_workbook(extracts.export_workbook(caller, extracts.ExtractQuestion(**given)), progress)


def _codebook(caller: Caller, given: Given, _: Progress) -> Pieces:
    return write_codebook(extracts.describe_extract(caller, extracts.ExtractQuestion(**given)))


def _casebook(caller: Caller, given: Given, _: Progress) -> Pieces:
    if "scope_id" not in given:
        raise Invalid("A casebook needs --scope. For the blank forms, use --format crf.")
    return write_casebook(printing.export_casebook(caller, given["scope_id"], _print_question(given)))


def _crf(caller: Caller, given: Given, _: Progress) -> Pieces:
    return write_blank_crf(printing.get_blank_crf(caller, _print_question(given)))


def _design(caller: Caller, given: Given, _: Progress) -> Pieces:
    return json.dumps(get_study_file(caller, Moment(at=given.get("as_of"))), indent=2, ensure_ascii=False), "\n"


def _print_question(given: Given) -> printing.PrintQuestion:
    return printing.PrintQuestion(at=given.get("as_of"), language=given.get("language"))


_EXTRACT = ("scope", "deidentified", "dataset", "labels", "modification_dates", "undated_events")
# Each format's writer, and the options that it takes besides --as-of.
_FORMATS: dict[Format, tuple[Callable[[Caller, Given, Progress], Pieces], tuple[str, ...]]] = {
    "odm": (_odm, ("scope", "deidentified", "transactional", "odm_version", "metadata_only", "prior_file_oid")),
    "csv": (_archive, (*_EXTRACT, "keep_line_breaks")),
    "xlsx": (_workbook, _EXTRACT),
    "codebook": (_codebook, _EXTRACT),
    "pdf": (_casebook, ("scope", "language")),
    "crf": (_crf, ("language",)),
    "design": (_design, ()),
}
_BY_SUFFIX: dict[str, Format] = {".csv": "csv", ".zip": "csv", ".xlsx": "xlsx", ".pdf": "pdf", ".json": "design"}
