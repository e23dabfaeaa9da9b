"""Opens the object that a request names, if the caller may reach it. Out of reach looks like not there."""

from collections.abc import Iterator

from application.access.reach import Reach, reach_of
from application.work import Work
from domain.access.rights import ModelKind, Rights
from domain.casebook.aggregate import SCOPE
from domain.casebook.casebook import Casebook
from domain.casebook.events import Place, VisitCreated, VisitDated
from domain.casebook.state import Dataset, Form, Status, Visit
from domain.design.access import Right
from domain.errors import Forbidden
from domain.instants import iso
from projections.casebook.contents import ContentKind, scope_holding

MAX_KNOWN_HOLDERS = 20_000


class Opened(Casebook):
    """A casebook with the caller's rights on it. For a former centre, `work` is the moment of the transfer."""

    def __init__(self, work: Work, scope_id: str, reach: Reach) -> None:
        work = work.at(reach.left_at) if reach.left_at and reach.left_at < work.now else work
        super().__init__(work, scope_id)
        self.work, self.reach = work, reach
        self.rights: Rights = reach.rights(work)
        self.writing_rights = self.rights

    def require(self, right: Right, kind: ModelKind, model_id: str) -> None:
        (self.writing_rights if right == "WRITE" else self.rights).require(right, kind, model_id)

    def withheld(self) -> set[str]:
        """The ids of the visits, forms and datasets that the caller must not be shown."""
        last_seen = self._last_seen()
        latest, ids = last_seen.scope, set(self._blinded(last_seen))
        if left_at := self.reach.left_at:
            ids.update(visit.id for visit in latest.visits.values() if visit.when and visit.when > left_at)
        if not self.rights.has("MANAGE_DELETED_DATA"):
            for scope in (self.scope, latest):
                ids.update(
                    key for held in (scope.visits, scope.datasets, scope.forms) for key in held if held[key].removed
                )
        return ids

    def is_out_of_sight(self) -> bool:
        if self.rights.has("MANAGE_DELETED_DATA"):
            return False
        left = [Casebook(self.work.present, scope_id).is_under_removed for scope_id in self.reach.left_ids]
        return self.is_under_removed or self._last_seen().is_under_removed or (bool(left) and all(left))

    def _last_seen(self) -> Casebook:
        """What happened after a scope left is none of the former centre's business, removals included."""
        return Casebook(self.work.present.at(self.reach.left_at), self.id)

    def _blinded(self, book: Casebook) -> Iterator[str]:
        for dataset in book.scope.datasets.values() if book.design.families else ():
            if self.is_blind_to(book, dataset.visit_id, dataset.model_id):
                yield dataset.id

    def telling_master_ids(self) -> set[str]:
        """In a dry run, a master that fills would tell an operator, off the record, what the other copy holds."""
        return {family.master.id for family in self.design.families.values() if self.rights.blind_copies(family)}

    def is_blind_to(self, book: Casebook, visit_id: str | None, model_id: str) -> bool:
        """An operator of a double entry has one copy: their profile's, or else the one that they begin."""
        family = book.design.families.get(model_id)
        if not family or model_id == family.master.id or not (own := self.rights.blind_copies(family)):
            return False
        entrants = {c.id: {who for row in book.datasets_seen_from(visit_id, c.id) for who in row.entrants} for c in own}
        if model_id not in entrants:
            return True
        begun = [name for name in entrants if self.work.actor_id in entrants[name]]
        return len(own) > 1 and (model_id != begun[0] if begun else bool(entrants[model_id]))


def open_scope(work: Work, scope_id: str, right: Right = "READ", *, what: str = "scope") -> Opened:
    if not work.present.find(SCOPE, scope_id) or not (reach := reach_of(work, scope_id)).grants:
        raise work.missing(what)
    if work.is_past:
        reach.rights(work).require_feature("VIEW_AUDIT_TRAIL")
    if reach.left_at and work.writes:
        raise Forbidden(f"This scope left you at {iso(reach.left_at)}. You can only read it, as it was then.")
    if right == "WRITE" and work.actor.user and work.actor.user.kind == "participant":
        raise Forbidden("A participant enters data, and cannot change the scope itself.")
    book = Opened(work, scope_id, reach)
    book.require(right, "scope", book.scope.model_id)
    if book.is_out_of_sight():
        raise Forbidden("This is removed; you need the feature MANAGE_DELETED_DATA to reach it.")
    if work.writes and all(frame.since for _, frame in reach.grants):
        work.final_checks.append(lambda: _require_no_earlier_visit(book))
    return book


def open_visit(work: Work, visit_id: str, right: Right = "READ") -> tuple[Opened, Visit]:
    book = open_holder(work, "event", visit_id, "event")
    if not (visit := book.scope.visits.get(visit_id)):
        raise book.work.missing("event")
    enter(book, Place(visit_id), right)
    return book, visit


def open_dataset(work: Work, dataset_id: str, right: Right = "READ") -> tuple[Opened, Dataset]:
    book = open_holder(work, "dataset", dataset_id, "dataset")
    if not (dataset := book.scope.datasets.get(dataset_id)):
        raise book.work.missing("dataset")
    enter(book, Place(dataset.visit_id, None, dataset_id), right)
    return book, dataset


def open_form(work: Work, form_id: str, right: Right = "READ") -> tuple[Opened, Form]:
    book = open_holder(work, "form", form_id, "form")
    if not (form := book.scope.forms.get(form_id)):
        raise book.work.missing("form")
    enter(book, form.place, right)
    return book, form


def open_status(work: Work, status_id: str) -> tuple[Opened, Status]:
    book = open_holder(work, "workflowStatus", status_id, "workflow status")
    if not (status := book.scope.statuses.get(status_id)):
        raise book.work.missing("workflow status")
    enter(book, status.place)
    require_sight(book, status.workflow_id)
    return book, status


def require_sight(book: Opened, workflow_id: str) -> None:
    if not book.rights.sees_workflow(workflow_id):
        raise Forbidden(f"You need the right on workflow {workflow_id} here.")


def enter(book: Opened, place: Place, right: Right = "READ") -> None:
    """Needs the right on the innermost thing at the place, and READ on the visit around it."""
    scope, withheld = book.scope, book.withheld()
    visit = scope.visits[place.visit_id] if place.visit_id else None
    if visit and book.work.writes:
        book.writing_rights = book.reach.rights(book.work, visit.date)
        if not book.writing_rights.profile_ids:
            raise Forbidden(f"{visit.model_id} took place before {scope.code} came to you, so you can only read it.")
    if visit:
        book.require("READ" if place.form_id or place.dataset_id else right, "event", visit.model_id)
    if place.form_id:
        book.require(right, "form", scope.forms[place.form_id].model_id)
    if place.dataset_id:
        book.require(right, "dataset", scope.datasets[place.dataset_id].model_id)
    if withheld & {place.visit_id, place.form_id, place.dataset_id}:
        raise Forbidden("This is not for you to see: it is removed, or later than a transfer, or another's copy.")


def may_enter(book: Opened, place: Place, withheld: set[str]) -> bool:
    """As `enter` for READ, for filtering many."""
    scope, rights = book.scope, book.rights
    return (
        not withheld & {place.visit_id, place.form_id, place.dataset_id}
        and (not place.visit_id or rights.may("READ", "event", scope.visits[place.visit_id].model_id))
        and (not place.form_id or rights.may("READ", "form", scope.forms[place.form_id].model_id))
        and (not place.dataset_id or rights.may("READ", "dataset", scope.datasets[place.dataset_id].model_id))
    )


def open_holder(work: Work, kind: ContentKind, content_id: str, what: str) -> Opened:
    known = work.caller.study.holders
    if not (scope_id := known.get((kind, content_id))) and (
        scope_id := scope_holding(work.connection, kind, content_id)
    ):
        if len(known) >= MAX_KNOWN_HOLDERS:
            known.clear()
        known[kind, content_id] = scope_id
    return open_scope(work, scope_id or "", what=what)


def _require_no_earlier_visit(book: Opened) -> None:
    """Checked last, because a visit is often dated by a rule on one of its fields."""
    for event in book.work.pending.events_of(SCOPE, book.id):
        date = event.date if isinstance(event, VisitCreated) else None
        if isinstance(event, VisitDated) and event.name == "date":
            date = event.value
        if not book.reach.rights(book.work, date).profile_ids:
            raise Forbidden(f"You cannot date an event before {book.scope.code} came to you.")
