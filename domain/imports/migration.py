"""Takes over another system's data as it stands: no rule runs, no value is refused, and its history is kept."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from hashlib import blake2b

import msgspec
from msgspec import Struct

from domain.casebook import events as e
from domain.casebook import relations
from domain.casebook.casebook import Casebook
from domain.casebook.datasets import create_dataset
from domain.casebook.forms import add_form
from domain.casebook.repeat_keys import give_key
from domain.casebook.scopes import Details, create_scope
from domain.casebook.state import RepeatKey
from domain.casebook.visits import create_undated, set_date
from domain.casebook.workspace import Workspace
from domain.design.scopes import VisitModel
from domain.errors import Refused
from domain.events import Origin
from domain.imports.batch import (
    Batch,
    Case,
    Dating,
    Page,
    QueryStep,
    Record,
    Remark,
    Sitting,
    SourceSignature,
    Text,
    Value,
)
from domain.imports.drawers import Drawers
from domain.imports.numbers import is_same_number
from domain.imports.walk import FAULTS, Fault, Walk, Write

QUERY_WORKFLOW_ID = "QUERY"
_IDLE = "A transaction that changed nothing."


class _Memory(Struct):
    """What the migration has done in one scope."""

    created: set[str] = set()
    keyed: set[str] = set()
    # By dataset id and field model id.
    units: dict[tuple[str, str], str] = {}
    # The time of each field's latest audit record, likewise.
    times: dict[tuple[str, str], str] = {}


class Migration(Walk):
    keeps_empty_keys = restores_on_upsert = True

    def __init__(self, space: Workspace, root_id: str, scope_id_of: Callable[[str], str | None]) -> None:
        super().__init__(space)
        self._root_id, self._scope_id_of = root_id, scope_id_of
        self._memories = Drawers(_Memory)
        self._threads: dict[tuple[str, e.Place, str], tuple[str, str]] = {}
        self._doubts: dict[tuple[str, e.Place], tuple[str, str]] = {}
        self._overwritten: set[tuple[str, e.Place]] = set()
        # The audit records that some event carries, by digest.
        self._used: set[bytes] = set()
        self.flagged = 0

    def run(self, batch: Batch) -> None:
        super().run(batch)
        for (scope_id, place), (where, doubt) in self._doubts.items():
            self._flag(Casebook(self.space, scope_id), place, where, doubt)
            self.space.settle()

    @contextmanager
    def at(self, record: Record) -> Iterator[None]:
        with super().at(record), self.space.quoting(record.origin):
            yield

    def find_scope(self, case: Case) -> Casebook | None:
        if not (scope_id := self._scope_id_of(case.code)):
            return None
        book = Casebook(self.space, scope_id)
        if case.model_id and book.scope.model_id not in book.design.subject_models:
            raise Refused(f"{case.code} is the code of a {book.scope.model_id} here, so no subject can have it.")
        return book

    def create_scope(self, case: Case) -> Casebook:
        if not case.model_id:
            raise Refused(f"There is no scope with the code {case.code}.")
        details = Details(case.shortname, "", self.space.now, None, None)
        book = create_scope(self._site(case), self.space.design.scopes[case.model_id], case.code, details)
        self._memories.open(book.id).created.add(book.id)
        self._use(case.origin)
        return book

    def place_scope(self, book: Casebook, case: Case) -> None:
        """Another system's moves have no dates here, so the link that one ends lasts until the import."""
        site, former = self._site(case), book.scope.default_relation_id
        if former and site.id != book.scope.parent_id:
            relations.make_default(book, relations.link(book, site.scope, self.space.now, None, default=False))
            book.record(e.RelationEnded(relation_id=former, value=self.space.now, previous=None))
            self._use(case.origin)

    def create_visit(self, book: Casebook, model: VisitModel, sitting: Sitting) -> str:
        book.require_writable()
        self._memories.open(book.id).created.add(visit_id := create_undated(book, model))
        self._use(sitting.origin)
        return visit_id

    def create_row(self, book: Casebook, visit_id: str | None, model_id: str) -> str:
        book.require_writable(visit_id)
        self._use(self.space.origin)
        return create_dataset(book, visit_id, book.design.datasets[model_id])

    def key_singles(self, book: Casebook, visit_id: str | None, page: Page) -> None:
        keys: list[tuple[e.KeyedKind, str, str]] = []
        if model := book.design.forms.get(page.form_model_id):
            forms = book.scope.forms_in(visit_id, model.id)
            form_id = forms[0].id if forms else add_form(book, visit_id, model)
            keys += [] if model.odm.repeating else [("form", form_id, page.key)]
        for row in page.rows:
            singles = (name for name in row.fields if not book.design.datasets[name].multiple)
            keys += [
                ("dataset", item.id, row.key or "")
                for name in singles
                for item in book.scope.datasets_in(visit_id, name)
            ]
        # Later, an earlier export may have shown them without one.
        memory = self._memories.open(book.id)
        for kind, object_id, key in keys if (visit_id or book.id) in memory.created else ():
            if key and object_id not in memory.keyed:
                give_key(book, kind, object_id, RepeatKey(key))
            memory.keyed.add(object_id)

    def date(self, book: Casebook, visit_id: str, dating: Dating) -> None:
        if dating.transaction != "Context":
            book.require_writable(visit_id)
            set_date(book, visit_id, dating.name, dating.value)
            self._use(dating.origin)

    def set_removed(self, book: Casebook, place: e.Place, removed: bool) -> None:
        if book.scope.locked or (place.visit_id and book.scope.visits[place.visit_id].locked):
            raise Refused(f"This part of {book.scope.code} is locked.")
        if place.dataset_id:
            book.record((e.DatasetRemoved if removed else e.DatasetRestored)(dataset_id=place.dataset_id))
        elif place.visit_id:
            book.record((e.VisitRemoved if removed else e.VisitRestored)(visit_id=place.visit_id))
        else:
            book.record(e.ScopeRemoved() if removed else e.ScopeRestored())
        self._use(self.space.origin)

    def write(self, book: Casebook, writes: Sequence[Write]) -> None:
        for dataset, value in writes:
            place = dataset.place_of(value.field_model_id)
            # Not `at`, which would take as long as all the rest.
            try:
                if value.origin == self.space.origin:
                    self._take(book, place, value, has_own_record=False)
                else:
                    with self.space.quoting(value.origin):
                        self._take(book, place, value, has_own_record=True)
            except FAULTS as error:
                raise Fault({value.where: [error.message]}) from None

    def _take(self, book: Casebook, place: e.Place, value: Value, *, has_own_record: bool) -> None:
        for origin, text in value.earlier:
            with self.space.quoting(origin):
                if not self._write(book, place, value, text):
                    self.keep_history(book, place, Record(where=value.where, history=[Remark(_IDLE, origin)]))
        is_written = False
        if value.transaction == "Context" and (stored := self._stored(book, place)) is not None:
            field, text = book.field_model(str(place.dataset_id), value.field_model_id), value.text
            if text and stored not in (text.written, text.spelled) and not is_same_number(field, stored, text.written):
                value.history.append(Remark(f"Sent as context: {text.written}", value.origin))
                self.warnings.append(f"{value.where}: It is context, and differs; it was kept as a note.")
        elif not value.is_absent:
            is_logged = bool(value.earlier) and value.earlier[-1][1] == value.text
            is_written = not is_logged and self._write(book, place, value, value.text)
            self._doubt(book, place, value)
            if is_written and value.transaction == "Context":
                self.notices.add(value.where, "It is context, and the item had no value. It was inserted.")
        if has_own_record and not is_written:
            self.keep_history(book, place, Record(where=value.where, history=[Remark(_IDLE, value.origin)]))
        if value.history:
            self.keep_history(book, place, value)

    def key_clash(self, record: Record, message: str, *, is_used: bool) -> None:
        if is_used:
            super().key_clash(record, message, is_used=is_used)
        self.warnings.append(f"{record.where}: {message} Its values were stored under that.")

    def overwriting(self, book: Casebook, write: Write, message: str) -> None:
        dataset, value = write
        replaced = self._stored(book, place := dataset.place_of(value.field_model_id)) or ""
        self._overwritten.add((book.id, place))
        value.misfit = f"{value.misfit or ''} {message} It replaced {replaced[:100]!r}.".lstrip()

    def contradiction(self, record: Record, message: str) -> None:
        if record.transaction != "Insert":
            outcome = "passed over" if record.transaction == "Remove" else "inserted"
            self.warnings.append(f"{record.where}: {message} It was {outcome}.")

    def keep_history(self, book: Casebook, place: e.Place, record: Record, form_key: str = "") -> None:
        history = list(record.history)
        if record.origin and not isinstance(record, Value) and _digest(record.origin) not in self._used:
            history.append(Remark(_IDLE, record.origin))
            self._use(record.origin)
        for item in history:
            where = e.NotePlace(place.visit_id, place.form_id, place.dataset_id, place.field_model_id, form_key)
            with self.space.quoting(item.origin):
                if isinstance(item, SourceSignature):
                    book.record(
                        e.SignatureKept(
                            place=where,
                            oid=item.oid,
                            meaning=item.meaning,
                            legal_reason=item.legal_reason,
                            manifest=item.manifest,
                        )
                    )
                elif not (isinstance(item, QueryStep) and self._continue_query(book, place, item)):
                    state = (
                        f" [{item.workflow_id}: {item.state_id or 'deleted'}]" if isinstance(item, QueryStep) else ""
                    )
                    book.record(e.NoteKept(place=where, text=item.text + state))
                    if isinstance(item, QueryStep) and item.state_id is None:
                        self.notices.add(record.where, "A note is never removed, so a further one tells of the Remove.")

    def _write(self, book: Casebook, place: e.Place, value: Value, text: Text | None) -> bool:
        previous, origin = self._stored(book, place), self.space.origin
        stored = None if text is None else text.written if text.spelled is None else text.spelled
        # The same value again is history too, if somebody is on record as having sent it.
        memory, field = self._memories.open(book.id), (str(place.dataset_id), value.field_model_id)
        units = memory.units
        is_news = origin or value.unit_oid != units.get(field, "")
        if stored == previous and (stored is None or not is_news):
            return False
        book.require_writable(place.visit_id)
        book.record(
            e.ValueChanged(
                dataset_id=str(place.dataset_id),
                dataset_model_id=value.dataset_model_id,
                field_model_id=value.field_model_id,
                value=stored,
                previous=previous,
                verbatim=text is not None and text.spelled is None,
                unit_oid=value.unit_oid if text else "",
            )
        )
        if value.unit_oid or field in units:
            units[field] = value.unit_oid
        if origin and origin.time:
            if field in memory.times and _is_before(origin.time, memory.times[field]):
                self.notices.add(
                    value.where, "It is dated before the change that it follows. The file's order was kept."
                )
            memory.times[field] = origin.time
        self._use(origin)
        return True

    def _doubt(self, book: Casebook, place: e.Place, value: Value) -> None:
        # Only a deliberate change settles which of two values was meant.
        if self._overwritten and value.transaction in ("Update", "Remove"):
            self._overwritten.discard((book.id, place))
        if self._doubts and (book.id, place) not in self._overwritten:
            self._doubts.pop((book.id, place), None)
        if value.misfit:
            self._doubts[book.id, place] = value.where, value.misfit

    def _flag(self, book: Casebook, place: e.Place, where: str, doubt: str) -> None:
        self.flagged += 1
        self.warnings.append(f"{where}: Kept as it is, and flagged. {doubt}")
        text, workflow = f"The value was taken over as it stood. {doubt}", book.design.workflows.get(QUERY_WORKFLOW_ID)
        # A file from caseledger brings its flag with it.
        if all(text not in (status.message or "") for status in book.scope.statuses_at(place)):
            step = QueryStep("misfit", workflow.id, workflow.initial_state_id, text) if workflow else Remark(text)
            self.keep_history(book, place, Record(where=where, history=[step]))

    def _continue_query(self, book: Casebook, place: e.Place, step: QueryStep) -> bool:
        """False where the study has no such workflow or state for it."""
        workflow, key = book.design.workflows.get(step.workflow_id), (book.id, place, step.thread)
        if not workflow or (place.dataset_id and not place.field_model_id):
            return False
        status_id, said = self._threads.get(key, ("", ""))
        status = book.scope.statuses.get(status_id)
        if step.state_id is None:
            if status:
                book.record(e.StatusDeleted(status_id=status.id, previous=status.state_id))
            return bool(status)
        if not workflow.state(step.state_id):
            return False
        if status:
            # An ODM annotation repeats all that was said before.
            message = (step.text if step.origin else step.text.removeprefix(said).removeprefix("\n")) or None
            book.record(
                e.StatusChanged(status_id=status.id, value=step.state_id, previous=status.state_id, message=message)
            )
        else:
            status_id = self.space.new_id()
            book.record(
                e.StatusCreated(
                    status_id=status_id,
                    workflow_id=workflow.id,
                    state_id=step.state_id,
                    place=place,
                    message=step.text or None,
                )
            )
        self._threads[key] = status_id, step.text
        return True

    def _site(self, case: Case) -> Casebook:
        for name in case.site_names:
            if scope_id := self._scope_id_of(name):
                return Casebook(self.space, scope_id)
        if case.site_names:
            raise Refused(f"The study has no site {case.site_names[-1]}; create it first.")
        return Casebook(self.space, self._root_id)

    def _stored(self, book: Casebook, place: e.Place) -> str | None:
        return book.scope.datasets[str(place.dataset_id)].value(str(place.field_model_id))

    def _use(self, origin: Origin | None) -> None:
        if origin:
            self._used.add(_digest(origin))


def _is_before(time: str, other: str) -> bool:
    """A time without a zone cannot be compared to one that has one."""
    first, second = datetime.fromisoformat(time), datetime.fromisoformat(other)
    return (first.tzinfo is None) == (second.tzinfo is None) and first < second


def _digest(origin: Origin) -> bytes:
    return blake2b(msgspec.msgpack.encode(origin), digest_size=15).digest()
