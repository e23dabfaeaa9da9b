"""The parts of the study that the caller's lists, trails and exports may draw on."""

from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from application.access.guard import Opened
from application.access.reach import reach_of, roles_of
from application.access.sight import sight_of
from application.work import Work
from domain.access.rights import ModelKind, Rights
from domain.design.access import Feature
from domain.design.design import Design
from domain.errors import Forbidden
from projections.casebook.territory import Hidden, Territory
from projections.finding.directory import below_today, departed_ids

_GUARDED_KINDS: dict[str, Feature] = {"failure": "ADMIN", "mail": "MANAGE_MAILS"}


def territories(work: Work, *features: Feature) -> list[Territory]:
    """Only where the caller has all the features. It is an error to have them nowhere."""
    return [territory for territory, _ in territories_with_rights(work, *features)]


def territories_with_rights(work: Work, *features: Feature) -> list[tuple[Territory, Rights]]:
    work = work.present
    tops, root_id = dict.fromkeys(scope_id for scope_id, _ in roles_of(work)), work.study.root_scope_id
    found: list[tuple[Territory, Rights]] = []
    sight = sight_of(work)
    departed: dict[tuple[str, ...], dict[str, Opened]] = {}

    def add(rights: Rights, hidden: Hidden, **where: Any) -> None:
        if all(map(rights.has, features)):
            found.append((Territory(hidden=hidden, today=work.position, now=work.now, sight=sight, **where), rights))

    for top_id in tops:
        rights = reach_of(work, top_id).rights(work)
        below = None if top_id == root_id else below_today(work.connection, top_id, work.position, work.now)
        add(rights, hidden_from(work.design, rights), top_id=None if top_id == root_id else top_id, below=below)
        for scope_id in () if root_id in tops else departed_ids(work.connection, top_id, work.position, work.now):
            reach = reach_of(work, scope_id)
            if reach.left_at and not (book := Opened(work, scope_id, reach)).is_out_of_sight():
                departed.setdefault(book.rights.profile_ids, {})[scope_id] = book
    for profile_ids, books in departed.items():
        rights, withheld = Rights(work.design, profile_ids), [key for book in books.values() for key in book.withheld()]
        hidden = replace(hidden_from(work.design, rights), objects=withheld, removed=False)
        add(rights, hidden, departed={scope_id: book.work.position for scope_id, book in books.items()})
    if features and not found:
        raise Forbidden(f"You need the feature {' and '.join(features)} for this.")
    return found


def territory_of(work: Work, book: Opened) -> Territory:
    """Exactly what the caller's view of one scope shows."""
    unreadable = [model.id for model in work.design.datasets if not book.rights.may("READ", "dataset", model.id)]
    hidden = replace(
        hidden_from(work.design, book.rights), datasets=unreadable, objects=list(book.withheld()), removed=False
    )
    return Territory(
        hidden=hidden, today=work.position, now=work.now, sight=sight_of(work), departed={book.id: book.work.position}
    )


def hidden_from(design: Design, rights: Rights) -> Hidden:
    def unreadable(kind: ModelKind, model_ids: Sequence[str]) -> list[str]:
        return [model_id for model_id in model_ids if not rights.may("READ", kind, model_id)]

    # Across many subjects an operator is shown no copy that another operator might have entered.
    blind = [
        model_id
        for model_id, family in design.families.items()
        if model_id != family.master.id and [copy.id for copy in rights.blind_copies(family)] not in ([], [model_id])
    ]
    return Hidden(
        unreadable("scope", design.scopes.ids()),
        unreadable("event", [visit.id for scope in design.scopes for visit in scope.visits]),
        unreadable("dataset", design.datasets.ids()) + blind,
        unreadable("form", design.forms.ids()),
        [workflow.id for workflow in design.workflows if not rights.sees_workflow(workflow.id)],
        [kind for kind, feature in _GUARDED_KINDS.items() if not rights.has(feature)],
        profiles=unreadable("profile", design.profiles.ids()),
        removed=not rights.has("MANAGE_DELETED_DATA"),
    )
