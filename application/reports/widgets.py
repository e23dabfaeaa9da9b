"""Dashboards, and the two widgets that no report or list of resources serves."""

from collections import Counter
from collections.abc import Iterator

from msgspec import Struct

from application.access.reach import reach_of, roles_of
from application.messages import Offset, Page, PageSize, Query
from application.operations import query
from application.reports.survey import ReportQuestion, Survey
from application.work import Work
from domain.access.rights import Rights
from domain.design.base import translate
from domain.design.display import Section
from domain.errors import LogicFailed
from domain.reports.dashboards import Placed, granted_menus, open_sections


class DashboardListing(Query, frozen=True, kw_only=True):
    offset_by: Offset = 0
    page_size: PageSize = 100


class DashboardWidget(Struct, frozen=True, rename="camel"):
    """`type` is as in the study file. `sourceId` names its resource category, chart, workflow list or summary."""

    type: str
    source_id: str | None
    title: str
    width: str
    text_before: str
    text_after: str


class DashboardSection(Struct, frozen=True, rename="camel"):
    id: str
    label: str
    widgets: list[DashboardWidget]


class Dashboard(Struct, frozen=True, rename="camel"):
    menu_id: str
    label: str
    sections: list[DashboardSection]


class WelcomeText(Struct, frozen=True, rename="camel"):
    """Verbatim from the study file, so it may be HTML."""

    text: str


class ScopeCount(Struct, frozen=True, rename="camel"):
    scope_model_id: str
    label: str
    count: int


class Fact(Struct, frozen=True):
    """From study code. The value is null if that failed."""

    label: str
    value: str | None


class GeneralInformation(Struct, frozen=True, kw_only=True, rename="camel"):
    study_id: str
    label: str
    protocol_no: str
    version_number: str
    version_date: str
    client: str
    scopes: list[ScopeCount]
    facts: list[Fact]


@query
def list_dashboards(work: Work, listing: DashboardListing) -> Page[Dashboard]:
    """The caller's menus that have widgets, with those that the caller is shown."""
    rights = rights_anywhere(work)
    found = [
        Dashboard(menu.id, menu.label(work.languages), sections)
        for menu in granted_menus(work.design.menus, rights)
        if (sections := [_section(work, *item) for item in open_sections(work.design, menu, rights)])
    ]
    return Page(found[listing.offset_by : listing.offset_by + listing.page_size], len(found))


@query
def get_welcome_text(work: Work) -> WelcomeText:
    """The study file's `welcomeText`, or else its `introductionText`."""
    work.open_to_anyone_signed_in()
    return WelcomeText(work.design.welcome_text or work.design.introduction_text)


@query
def get_general_information(work: Work, question: ReportQuestion) -> GeneralInformation:
    """What the study is, and how many scopes of each model the caller may see in it."""
    survey = Survey(work, question)
    design, languages = survey.work.design, survey.work.languages
    counts = Counter(scope.model_id for scope in survey.scopes.values())
    models = sorted(design.scopes, key=lambda model: len(design.default_path(model)))
    return GeneralInformation(
        study_id=design.id,
        label=design.label(languages),
        protocol_no=design.protocol_no,
        version_number=design.version_number,
        version_date=design.version_date,
        client=design.client,
        facts=list(_facts(survey)),
        scopes=[
            ScopeCount(
                model.id, translate(model.plural_shortname, languages) or model.label(languages), counts[model.id]
            )
            for model in models
            if model is not design.root_model and (counts[model.id] or not model.retired)
        ],
    )


def rights_anywhere(work: Work) -> Rights:
    """Menus belong to no scope, so all of the caller's roles count."""
    return Rights(work.present.design, (profile_id for _, profile_id in roles_of(work)))


def _facts(survey: Survey) -> Iterator[Fact]:
    labels = survey.work.caller.study.code.information
    # Study code reads a scope as it is, which a former centre must not learn of.
    scope_ids = [key for key in survey.scopes if labels and not reach_of(survey.work, key).left_at]
    for label in labels:
        try:
            yield Fact(label, survey.work.logic.information(label, scope_ids))
        except LogicFailed:
            yield Fact(label, None)


def _section(work: Work, section: Section, placed: list[Placed]) -> DashboardSection:
    widgets = [
        DashboardWidget(w.type, source_id, str(w.parameters.get("title", "")), w.width, w.text_before, w.text_after)
        for w, source_id in placed
    ]
    return DashboardSection(section.id, translate(section.labels, work.languages), widgets)
