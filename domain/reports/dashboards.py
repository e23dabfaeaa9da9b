"""The widgets that a set of profiles is shown."""

from collections.abc import Iterator, Sequence

from domain.access.rights import ModelKind, Rights
from domain.design.base import Catalog, Identified
from domain.design.design import Design
from domain.design.display import Menu, Section, Widget

_KINDS: dict[str, ModelKind] = {
    "SCOPE_MODEL": "scope",
    "EVENT_MODEL": "event",
    "DATASET_MODEL": "dataset",
    "FORM_MODEL": "form",
    "PROFILE": "profile",
}

# A widget, and the id of the chart, list, summary or category that it shows, if it shows one.
Placed = tuple[Widget, str | None]


def granted_menus(menus: Sequence[Menu], rights: Rights) -> Iterator[Menu]:
    for menu in sorted(menus, key=lambda menu: menu.order_by):
        if menu.public or rights.sees_menu(menu.id):
            yield menu
        yield from granted_menus(menu.submenus, rights)


def open_sections(design: Design, menu: Menu, rights: Rights) -> Iterator[tuple[Section, list[Placed]]]:
    """Without the widgets that are of another type or name nothing, and the sections that this leaves empty."""
    for section in menu.layout.sections if menu.layout else ():
        widgets = [widget for widget in section.widgets if _is_open(section, rights) and _is_open(widget, rights)]
        if placed := [item for widget in widgets if (item := _placed(design, widget, rights))]:
            yield section, placed


def is_shown_chart(design: Design, rights: Rights, chart_id: str) -> bool:
    return any(
        widget.type == "HIGHCHART" and source_id == chart_id
        for menu in granted_menus(design.menus, rights)
        for _, placed in open_sections(design, menu, rights)
        for widget, source_id in placed
    )


def _is_open(part: Section | Widget, rights: Rights) -> bool:
    if part.required_feature and not rights.has_named(part.required_feature):
        return False
    # Rodano's editor leaves an empty object where no right is required.
    if not (required := part.required_right) or not required.id:
        return True
    kind = _KINDS.get(required.right_entity)
    return rights.may("WRITE" if required.right == "WRITE" else "READ", kind, required.id) if kind else rights.unlimited


def _placed(design: Design, widget: Widget, rights: Rights) -> Placed | None:
    if widget.type in ("WELCOME_TEXT", "GENERAL_INFORMATIONS"):
        return widget, None
    sources: dict[str, tuple[str, Sequence[Identified]]] = {
        "RESOURCE": ("category", [item for item in design.resource_categories if rights.sees_category(item.id)]),
        "HIGHCHART": ("chart", design.charts),
        "WORKFLOW": ("workflow", design.workflow_widgets),
        "WORKFLOWS_SUMMARY": ("summary", design.workflow_summaries),
    }
    parameter, models = sources.get(widget.type, ("", ()))
    source = Catalog(models).get(str(widget.parameters.get(parameter, "")))
    return (widget, source.id) if source else None
