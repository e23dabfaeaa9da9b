"""The data behind the study file's timeline graphs. Each is about one scope, so it is read from its casebook."""

from collections.abc import Iterator
from datetime import datetime

from msgspec import Struct

from application.access.guard import Opened, open_scope
from application.casebook.viewer import Viewer
from application.messages import AsOf
from application.operations import query
from application.reports.survey import defined
from application.work import Work
from domain.casebook.labels import visit_label
from domain.casebook.state import Dataset, Visit
from domain.design.base import translate
from domain.design.datasets import DATE_TYPES, FieldModel
from domain.design.reporting import TimelineSection
from domain.errors import Forbidden, Refused
from domain.text import is_blank
from domain.values.formats import read_date, value_label


class TimelineEntry(Struct, frozen=True, kw_only=True, rename="camel"):
    """A partial date is plotted at its earliest. `values` has the stored text of each field that the section names."""

    date: datetime
    end_date: datetime | None = None
    ongoing: bool = False
    label: str | None = None
    value: str | None = None
    values: dict[str, str | None] = {}
    event_id: str | None = None
    dataset_id: str | None = None


class TimelineSeries(Struct, frozen=True, rename="camel"):
    id: str
    type: str
    label: str
    entries: list[TimelineEntry]


class TimelineData(Struct, frozen=True, rename="camel"):
    id: str
    label: str
    scope_id: str
    sections: list[TimelineSeries]


@query
def get_timeline(work: Work, scope_id: str, timeline_id: str, question: AsOf) -> TimelineData:
    """The data of one of the study file's `timelineGraphs` for a scope, each section in the order of its dates."""
    book = open_scope(work.at(question.at), scope_id)
    timeline = defined(book.work, book.design.timeline_graphs, timeline_id, "timeline graph")
    if not book.rights.sees_timeline(timeline.id):
        raise Forbidden(f"You need the timeline graph {timeline.id} to be granted to you here.")
    if timeline.scope_model_id and book.design.scopes.get(timeline.scope_model_id) is not book.model:
        raise Refused(f"{timeline.id} is drawn for a {timeline.scope_model_id}, not a {book.model.id}.")
    viewer, languages = Viewer(book), book.work.languages
    sections = [
        TimelineSeries(
            section.id,
            section.type,
            translate(section.label, languages) or section.id,
            sorted(_entries(book, viewer, section), key=lambda entry: entry.date),
        )
        for section in timeline.sections
    ]
    return TimelineData(timeline.id, timeline.label(languages), book.id, sections)


def _entries(book: Opened, viewer: Viewer, section: TimelineSection) -> Iterator[TimelineEntry]:
    named = book.model.visits.pick(section.event_model_ids)
    visits = {
        visit.id: visit
        for visit in viewer.visits()
        if visit.model_id in named or (section.dataset_model_id and not section.event_model_ids)
        if not (section.hide_expected_event if visit.expected else section.hide_done_event)
    }
    if section.use_scope_paths:
        for link in map(viewer.relation, book.scope.relations.values()):
            yield TimelineEntry(
                date=link.start_date, end_date=link.end_date, ongoing=not link.end_date, label=link.parent_code
            )
    elif not section.dataset_model_id:
        for visit in visits.values():
            if visit.when:
                label = visit_label(book, visit, lambda dataset: viewer.may_enter(dataset.place))
                yield TimelineEntry(date=visit.when, end_date=visit.end_date, label=label, event_id=visit.id)
    elif model := book.design.datasets.get(section.dataset_model_id):
        for holder in (None, *visits.values()):
            for dataset in book.scope.live_datasets(holder.id if holder else None, model.id):
                if viewer.may_enter(dataset.place) and (entry := _row(book, section, dataset, holder)):
                    yield entry


def _row(book: Opened, section: TimelineSection, dataset: Dataset, visit: Visit | None) -> TimelineEntry | None:
    fields = book.design.datasets[dataset.model_id].fields
    names = (
        *(section.date_field_model_id, section.end_date_field_model_id),
        *(section.value_field_model_id, section.label_field_model_id),
    )
    start, end, plotted, naming = map(fields.get, names)
    date = _instant(dataset, start) if section.date_field_model_id else visit.date if visit else None
    value, name = _text(dataset, plotted), _text(dataset, naming)
    if not date or (section.value_field_model_id and value is None):
        return None
    return TimelineEntry(
        date=date,
        end_date=_instant(dataset, end),
        ongoing=end is not None and _text(dataset, end) is None,
        label=value_label(naming, name, naming.possible_values, book.work.languages) if naming and name else None,
        value=value,
        values={key: dataset.value(key) for key in fields.pick(names + section.meta_field_model_ids).ids()},
        event_id=dataset.visit_id,
        dataset_id=dataset.id,
    )


def _text(dataset: Dataset, field: FieldModel | None) -> str | None:
    value = dataset.value(field.id) if field else None
    return None if is_blank(value) else value


def _instant(dataset: Dataset, field: FieldModel | None) -> datetime | None:
    if not field or field.type not in DATE_TYPES or not (text := _text(dataset, field)):
        return None
    try:
        return read_date(field, text).earliest()
    except ValueError:
        # A migrated value is kept even if it does not fit its type.
        return None
