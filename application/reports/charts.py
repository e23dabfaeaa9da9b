"""The data behind the study file's charts."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime

from msgspec import Struct

from application.access.territories import territories_with_rights
from application.operations import query
from application.reports.statuses import aggregate_rows, all_rows
from application.reports.survey import ReportQuestion, Survey, defined, needed
from application.reports.widgets import rights_anywhere
from application.work import Work
from domain.access.rights import Rights
from domain.design.base import Catalog, translate
from domain.design.reporting import Chart
from domain.errors import Refused
from domain.reports.charts import Change, cumulative, range_index, state_changes
from domain.reports.dashboards import is_shown_chart
from domain.reports.definitions import scope_model, visit_models
from domain.reports.rows import StatusFilter, percent
from domain.text import is_blank
from projections.casebook.territory import Hidden, Territory
from projections.reports.contents import field_values
from projections.reports.portions import Link
from projections.reports.statuses import steps


class ChartPoint(Struct, frozen=True, rename="camel"):
    """`key` is a day, a scope's code or a range's id. A running count has no `percent`."""

    key: str
    label: str
    count: int
    percent: float | None


class ChartSeries(Struct, frozen=True, rename="camel"):
    label: str
    total: int
    points: list[ChartPoint]


class ChartData(Struct, frozen=True, rename="camel"):
    """`overridesRights` says that the counts are those of the whole study, whatever the caller's reach."""

    id: str
    type: str
    title: str
    overrides_rights: bool
    series: list[ChartSeries]


@query
def get_chart(work: Work, chart_id: str, question: ReportQuestion) -> ChartData:
    """The data of one of the study file's `charts`."""
    within, then = territories_with_rights(work, *needed(question)), work.at(question.at)
    chart = defined(then, then.design.charts, chart_id, "chart")
    if not (plot := _PLOTS.get(chart.type)):
        raise Refused(f"A chart's type must be one of {', '.join(_PLOTS)}.")
    if overrides := _overrides_rights(work, chart, question):
        within = [(Territory(hidden=Hidden(removed=True), today=work.position, now=work.now), Rights(work.design, ()))]
    title = translate(chart.title, then.languages) or chart.label(then.languages)
    return ChartData(chart.id, chart.type, title, overrides, list(plot(Survey(work, question, within=within), chart)))


def _overrides_rights(work: Work, chart: Chart, question: ReportQuestion) -> bool:
    """Only for the study as it is now, and only for those whom the study file shows the chart."""
    return (
        chart.override_user_rights
        and chart.type in ("ENROLLMENT", "ENROLLMENT_BY_SCOPE")
        and question.at is None
        and question.scope_id in (None, work.study.root_scope_id)
        and is_shown_chart(work.design, rights_anywhere(work), chart.id)
    )


def _enrolment(survey: Survey, chart: Chart) -> Iterator[ChartSeries]:
    dates = (survey.scopes[lineage[0].id].start_date for lineage in _enrolled(survey, chart))
    yield _running(survey, chart, ((date, 1) for date in dates if date))


def _enrolment_by_scope(survey: Survey, chart: Chart) -> Iterator[ChartSeries]:
    model = scope_model(survey.work.design, chart.scope_model_id)
    holders = (next((link for link in line if link.model_id == model.id), None) for line in _enrolled(survey, chart))
    counts = Counter(link.code for link in holders if link)
    points = [ChartPoint(code, code, count, percent(count, counts.total())) for code, count in sorted(counts.items())]
    yield ChartSeries(chart.label(survey.work.languages), counts.total(), points)


def _enrolled(survey: Survey, chart: Chart) -> Iterator[Sequence[Link]]:
    connection, design = survey.work.connection, survey.work.design
    states = {
        workflow.id: Catalog(workflow.states).pick(chart.enrollment_state_ids).ids()
        for workflow in design.workflows.pick([chart.enrollment_workflow_id])
    }
    wanted = StatusFilter(states_by_workflow=states, entity="SCOPE")
    for portion in survey.portions(scope_model(design, chart.leaf_scope_model_id)):
        ids = set(portion.lineages)
        if chart.enrollment_workflow_id:
            ids = {row.spot.scope_id for row in all_rows(connection, design, portion, wanted)}
        yield from (portion.lineages[key] for key in ids)


def _workflow_status(survey: Survey, chart: Chart) -> Iterator[ChartSeries]:
    connection, design = survey.work.connection, survey.work.design
    changes: list[Change] = []
    for workflow in design.workflows.pick([chart.workflow_id]):
        wanted, states = StatusFilter(states_by_workflow={workflow.id: None}), Catalog(workflow.states)
        included, excluded = states.pick(chart.included_state_ids).ids(), states.pick(chart.excluded_state_ids).ids()
        for portion in survey.portions():
            passed: dict[object, list[tuple[datetime, str]]] = {}
            for row, step in steps(connection, portion, wanted):
                passed.setdefault(row.id, []).append((step.time, step.state_id))
            for row in aggregate_rows(connection, design, portion, wanted):
                passed[row.spot] = [(row.changed_at, row.state_id)] if row.changed_at else []
            changes += (change for history in passed.values() for change in state_changes(history, included, excluded))
    yield _running(survey, chart, changes)


def _running(survey: Survey, chart: Chart, changes: Iterable[Change]) -> ChartSeries:
    points = [ChartPoint(day.isoformat(), day.isoformat(), count, None) for day, count in cumulative(changes)]
    return ChartSeries(chart.label(survey.work.languages), points[-1].count if points else 0, points)


def _statistics(survey: Survey, chart: Chart) -> Iterator[ChartSeries]:
    work, design = survey.work, survey.work.design
    for source in chart.request.results if chart.request else ():
        dataset = design.datasets.get(source.dataset_model_id)
        if not dataset or not (field := dataset.fields.get(source.field_model_id)):
            continue
        visits = visit_models(design).pick([source.event_model_id]).ids() if source.event_model_id else None
        values = [
            value
            for portion in survey.portions(
                scope_model(design, source.scope_model_id) if source.scope_model_id else None
            )
            for value in field_values(work.connection, portion, (dataset.id, field.id), visits)
            if not (source.ignore_null and is_blank(value))
        ]
        counts, total = Counter(range_index(chart.ranges, value) for value in values), len(values)
        points = [
            ChartPoint(item.id, translate(item.labels, work.languages) or item.id, counts[i], percent(counts[i], total))
            for i, item in enumerate(chart.ranges)
        ]
        yield ChartSeries(field.label(work.languages), total, points)


_PLOTS: dict[str, Callable[[Survey, Chart], Iterator[ChartSeries]]] = {
    "ENROLLMENT": _enrolment,
    "ENROLLMENT_BY_SCOPE": _enrolment_by_scope,
    "WORKFLOW_STATUS": _workflow_status,
    "STATISTICS": _statistics,
}
