"""Extracts: the study's data as one table for each dataset model. All that can be refused is refused here."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated

from msgspec import Meta

from application.access.guard import open_scope
from application.access.sight import sight_of
from application.access.territories import territories
from application.audit.journal import note_export
from application.extracts.rows import Extract, Listed
from application.messages import Query
from application.operations import command, query
from application.work import Work
from domain.casebook.casebook import named
from domain.design.access import Feature
from domain.design.base import Catalog
from domain.design.datasets import DatasetModel
from domain.design.identifying import identifying_fields
from domain.errors import Forbidden, Refused
from domain.extracts.tables import Style, Table, exportable_models
from projections.casebook.territory import Territory
from projections.finding.directory import Selection
from projections.substudies.tables import substudy_scope_ids

_KeepLineBreaks = Annotated[bool, Meta(description="Otherwise each line break in a value becomes a space.")]


class _Shape(Query, frozen=True, kw_only=True):
    as_of: Annotated[datetime | None, Meta(description="The data and the design as they were at this instant.")] = None
    scope_id: Annotated[str | None, Meta(description="Only this scope and those below it.")] = None
    labels: Annotated[bool, Meta(description="The labels of options instead of their ids.")] = False
    modification_dates: Annotated[bool, Meta(description="After each field, when it last changed.")] = False
    undated_events: Annotated[bool, Meta(description="Also the rows of events that have no actual date.")] = False
    deidentified: Annotated[bool, Meta(description="Leave out the fields that are marked as identifying.")] = False

    def horizon(self) -> datetime | None:
        return self.as_of


class ExtractQuestion(_Shape, frozen=True, kw_only=True):
    dataset_model_id: Annotated[list[str], Meta(description="Without any, all that you may export.")] = []


class ArchiveQuestion(ExtractQuestion, frozen=True, kw_only=True):
    keep_line_breaks: _KeepLineBreaks = False


class TableQuestion(_Shape, frozen=True, kw_only=True):
    dataset_model_id: str
    keep_line_breaks: _KeepLineBreaks = False


@command("exportExtract")
def export_table(work: Work, question: TableQuestion) -> Extract:
    """Download the data of one dataset model as CSV. The download is itself recorded."""
    extract = _extract(work, question, [question.dataset_model_id], keep_line_breaks=question.keep_line_breaks)
    note_export(work, "csv", question)
    return extract


@command("exportExtract")
def export_archive(work: Work, question: ArchiveQuestion) -> Extract:
    """Download a ZIP with a codebook and one CSV for each dataset model. The download is itself recorded."""
    extract = _extract(work, question, question.dataset_model_id, keep_line_breaks=question.keep_line_breaks)
    note_export(work, "zip", question)
    return extract


@command("exportExtract")
def export_workbook(work: Work, question: ExtractQuestion) -> Extract:
    """Download an xlsx with a codebook and one sheet for each dataset model. The download is itself recorded."""
    extract = _extract(work, question, question.dataset_model_id)
    note_export(work, "xlsx", question)
    return extract


@query
def describe_extract(work: Work, question: ExtractQuestion) -> Sequence[Table]:
    """Download the codebook of an extract as CSV: its columns and their options, without any data."""
    return _extract(work, question, question.dataset_model_id).tables


def _extract(work: Work, question: _Shape, model_ids: Sequence[str], *, keep_line_breaks: bool = False) -> Extract:
    # It only reads scopes, which a former centre may do.
    work.writes = False
    features: list[Feature] = ["EXPORT", "VIEW_AUDIT_TRAIL"] if question.as_of else ["EXPORT"]
    within = territories(work, *features)
    work.require_not_future("asOf", question.as_of)
    then = work.at(question.as_of)
    top = None if question.scope_id is None else _top(then, question.scope_id)
    sight = sight_of(work)
    style = Style(
        languages=work.languages,
        today=work.design,
        identifying=identifying_fields(work.study),
        deidentified=question.deidentified,
        labels=question.labels,
        modification_dates=question.modification_dates,
        substudies=any(map(sight.sees, substudy_scope_ids(work.connection))),
    )
    models = _chosen(Catalog(exportable_models(then.design, work.design)), model_ids, within)
    return Extract(
        tables=[Table(then.study, model, style) for model in models],
        caller=work.caller,
        actor=work.actor,
        position=work.position,
        now=work.now,
        as_of=question.as_of,
        features=features,
        selection=Selection(
            position=then.position, instant=then.now, territories=within, ancestor_id=top.id if top else None
        ),
        sight=sight,
        top=top,
        undated_events=question.undated_events,
        keep_line_breaks=keep_line_breaks,
    )


def _top(work: Work, scope_id: str) -> Listed:
    book = open_scope(work, scope_id)
    book.rights.require_feature("EXPORT")
    return Listed(book.scope.code, book.id, book.scope.model_id)


def _chosen(
    exportable: Catalog[DatasetModel], model_ids: Sequence[str], within: Sequence[Territory]
) -> list[DatasetModel]:
    readable = [model for model in exportable if any(model.id not in t.hidden.datasets for t in within)]
    asked = Catalog(named(exportable, name, "datasetModelId", "an exportable dataset model") for name in model_ids)
    for model in asked:
        if model not in readable:
            raise Forbidden(f"You may not export {model.id}: you need READ on it, and it must not be another's copy.")
    if not exportable:
        raise Refused("The study file marks no dataset model as exportable.")
    if not readable:
        raise Forbidden("You need the right READ on an exportable dataset model for this.")
    return [model for model in readable if not asked or model.id in asked]
