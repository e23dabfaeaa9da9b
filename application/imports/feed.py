"""Takes a batch into a running study as if the caller had typed it: rights, locks, validators and rules all hold."""

from collections.abc import Callable, Sequence

from application.access.guard import Opened, enter, open_scope
from application.casebook.datasets import authorise_targets
from application.work import Work
from domain.casebook import datasets, scopes, visits
from domain.casebook.casebook import Casebook
from domain.casebook.catching_up import catch_up
from domain.casebook.events import Place
from domain.casebook.fields import problem_with
from domain.casebook.saving import require_rows_by_hand, save
from domain.casebook.state import Dataset, Visit
from domain.casebook.submissions import Entry, Target
from domain.design.datasets import FieldModel
from domain.design.scopes import VisitModel
from domain.errors import Invalid, NotFound, Refused
from domain.imports.batch import Batch, Case, Dating, Record, Sitting, Value
from domain.imports.numbers import is_same_number
from domain.imports.walk import Fault, Walk, Write
from domain.text import is_blank
from domain.values.formats import NUMBER
from domain.values.typed import as_number


class Feed(Walk):
    def __init__(self, work: Work, scope_id_of: Callable[[str], str | None], *, keep_existing: bool) -> None:
        super().__init__(work)
        self._work, self._scope_id_of, self._keep_existing = work, scope_id_of, keep_existing
        self._books: dict[str, Opened] = {}
        # What this import has made, and so may insert into although rules have already filled it.
        self._fresh: set[str] = set()
        self._cells: dict[tuple[str, str], str] = {}
        # Where each event was made that has only the moment of the import as its date, by id.
        self._undated: dict[str, str] = {}
        self.kept = 0

    def run(self, batch: Batch) -> None:
        super().run(batch)
        for where in self._undated.values():
            self.notices.add(where, "The file gives no date for a new event, so it has that of the import.")

    def find_scope(self, case: Case) -> Casebook | None:
        if not (scope_id := self._scope_id_of(case.code)):
            return None
        try:
            book = self._open(scope_id)
        except NotFound:
            return None
        if case.model_id and book.scope.model_id not in book.design.subject_models:
            raise Refused(f"{case.code} is the code of a {book.scope.model_id}, not of a subject.")
        return book

    def create_scope(self, case: Case) -> Casebook:
        work = self._work
        if not case.model_id:
            raise NotFound(f"There is no scope with the code {case.code}.")
        model = work.design.scopes[case.model_id]
        if not case.site_names and work.design.root_model.id not in work.design.scopes.pick(model.parent_ids):
            raise Refused(f"There is no subject {case.code}, and the file names no site at which to create one.")
        parent = open_scope(work, self._site_id(case) or work.study.root_scope_id)
        parent.require("WRITE", "scope", model.id)
        book = scopes.create_scope(parent, model, case.code, scopes.Details(case.shortname, "", work.now, None, None))
        open_scope(work, book.id, "WRITE")
        self._fresh.add(book.id)
        self._undated |= {visit.id: case.where for visit in book.scope.live_visits() if _is_dated_now(visit)}
        return self._open(book.id)

    def place_scope(self, book: Casebook, case: Case) -> None:
        if self._site_id(case) not in [link.parent_id for link in book.scope.relations.values()]:
            raise Refused(f"{case.code} is not at site {case.site_names[-1]}. An import does not transfer a subject.")

    def only_visit(self, book: Casebook, model: VisitModel, live: Sequence[Visit]) -> Visit | None:
        if len(live) > 1:
            raise Refused(f"{book.scope.code} has {len(live)} of {model.id}, and the file does not say which it means.")
        return next(iter(live), None)

    def create_visit(self, book: Casebook, model: VisitModel, sitting: Sitting) -> str:
        self._enter(book, Place()).require("WRITE", "event", model.id)
        date = next((dating.value for dating in sitting.dates if dating.name == "date"), None)
        self._fresh.add(visit_id := visits.add_visit(book, model, date))
        if _is_dated_now(book.scope.visits[visit_id]):
            self._undated[visit_id] = sitting.where
        return visit_id

    def create_row(self, book: Casebook, visit_id: str | None, model_id: str) -> str:
        model = book.design.datasets[model_id]
        authorise_targets(self._enter(book, Place(visit_id)), [Target(model, visit_id, None)])
        require_rows_by_hand(book, model_id)
        self._fresh.add(dataset_id := datasets.add_row(book, visit_id, model))
        return dataset_id

    def date(self, book: Casebook, visit_id: str, dating: Dating) -> None:
        visit = book.scope.visits[visit_id]
        dates = {"date": visit.date, "endDate": visit.end_date}
        if dating.transaction == "Context" or dates[dating.name] == dating.value:
            return
        if self._keep_existing and dates[dating.name] and visit.date_entered:
            self.kept += 1
            return
        self._enter(book, Place(visit_id), writing=True)
        if dating.name == "date":
            if dating.transaction == "Remove" and not book.visit_model(visit_id).planned:
                self.notices.add(dating.where, "An event that is not planned must have a date, so it kept its own.")
                return
            self._undated.pop(visit_id, None)
        visits.date_visit(book, visit_id, *(dates | {dating.name: dating.value}).values())

    def set_removed(self, book: Casebook, place: Place, removed: bool) -> None:
        if self._keep_existing:
            raise Refused(
                f"This would {'remove' if removed else 'restore'} it, and existing data is to be kept as it is."
            )
        opened = self._enter(book, place, writing=True)
        if not removed:
            opened.writing_rights.require_feature("MANAGE_DELETED_DATA")
        if place.dataset_id:
            require_rows_by_hand(book, book.scope.datasets[place.dataset_id].model_id)
            (datasets.remove_row if removed else datasets.restore_row)(book, place.dataset_id)
        elif place.visit_id:
            (visits.remove_visit if removed else visits.restore_visit)(book, place.visit_id)
        else:
            (scopes.remove_scope if removed else scopes.restore_scope)(open_scope(self._work, book.id, "WRITE"))
        if not removed:
            self._fresh.add(place.dataset_id or place.visit_id or book.id)
            catch_up(book, len(self._work.study.versions))

    def enter(self, book: Casebook, place: Place) -> None:
        self._enter(book, place, only_reading=True)

    def require_sight(self, book: Casebook, dataset_model_id: str) -> None:
        self._open(book.id).require("READ", "dataset", dataset_model_id)

    def contradiction(self, record: Record, message: str) -> None:
        raise Fault({record.where: [message]})

    def overwriting(self, book: Casebook, write: Write, message: str) -> None:
        dataset, value = write
        is_kept = self._keep_existing and not self.is_fresh(book, dataset.place)
        if book.field_model(dataset.id, value.field_model_id).is_entered and not is_kept:
            raise Fault({value.where: [message]})

    def is_fresh(self, book: Casebook, place: Place) -> bool:
        return bool(self._fresh & {book.id, place.visit_id, place.dataset_id})

    def write(self, book: Casebook, writes: Sequence[Write]) -> None:
        targets: dict[str, Target] = {}
        errors: dict[str, list[str]] = {}
        for dataset, value in writes:
            try:
                entry = self._entry(book, book.scope.datasets[dataset.id], value)
            except Invalid as fault:
                errors[value.where] = [fault.message]
                continue
            if entry:
                model = book.design.datasets[dataset.model_id]
                targets.setdefault(dataset.id, Target(model, dataset.visit_id, dataset.id)).entries.append(entry)
        for dataset_id, target in targets.items():
            authorise_targets(self._enter(book, book.scope.datasets[dataset_id].place, writing=True), [target])
            order = target.model.fields.ids()
            target.entries.sort(key=lambda entry: order.index(entry.field.id))
        if targets:
            places = {entry.path for target in targets.values() for entry in target.entries}
            for path, messages in save(book, list(targets.values()), None, None).errors.items():
                errors[path if path in places else f"{min(places)}, for {path}"] = messages
        if errors:
            raise Fault(errors)

    def _entry(self, book: Casebook, dataset: Dataset, value: Value) -> Entry | None:
        field, stored = book.field_model(dataset.id, value.field_model_id), dataset.value(value.field_model_id)
        text, is_fresh = value.text, self.is_fresh(book, dataset.place)
        if value.is_from_cell and (first := self._cells.setdefault((dataset.id, field.id), value.where)) != value.where:
            raise Invalid(f"It is the same field of the same record as {first}.")
        if value.transaction == "Remove" and stored is None:
            raise Invalid("Its transaction is Remove, and it has no value.")
        if value.transaction == "Insert" and stored is not None and field.is_entered and not is_fresh:
            raise Invalid("It is to be inserted, and already has a value.")
        if value.is_absent or _says_the_same(book, dataset, field, value):
            return None
        if value.transaction == "Context":
            raise Invalid("It is sent as context, and differs from what is stored.")
        if field.plugin or field.read_only:
            self.warnings += (
                [] if text is None else [f"{value.where}: Passed over, since the study itself sets this field."]
            )
            return None
        if self._keep_existing and not is_blank(stored) and not is_fresh:
            self.kept += 1
            return None
        if text and text.spelled is None:
            raise Invalid(value.misfit or f"{text.written[:100]!r} is not spelled as this field's values are.")
        if value.means_otherwise:
            raise Invalid(f"{value.misfit} Here it would mean something else; correct the file or amend the design.")
        if value.unit_oid and field.odm.unit_oids[:1] != (value.unit_oid,):
            raise Invalid(f"Its unit, {value.unit_oid}, is not that of the field.")
        return Entry(field, text.spelled if text else None, value.where)

    def _enter(self, book: Casebook, place: Place, *, writing: bool = False, only_reading: bool = False) -> Opened:
        opened = self._open(book.id)
        opened.writing_rights, self._work.writes = opened.rights, not only_reading
        try:
            enter(opened, place, "WRITE" if writing else "READ")
        finally:
            self._work.writes = True
        return opened

    def _open(self, scope_id: str) -> Opened:
        if scope_id not in self._books:
            self._books[scope_id] = open_scope(self._work, scope_id)
        return self._books[scope_id]

    def _site_id(self, case: Case) -> str | None:
        found = next(filter(None, map(self._scope_id_of, case.site_names)), None)
        if case.site_names and not found:
            raise NotFound(f"The study has no site {case.site_names[-1]}.")
        return found


def _is_dated_now(visit: Visit) -> bool:
    return visit.date is not None and not visit.date_entered


def _says_the_same(book: Casebook, dataset: Dataset, field: FieldModel, value: Value) -> bool:
    stored = dataset.value(field.id)
    if value.text is None or stored is None:
        return value.text is None and (stored is None or (value.is_from_cell and is_blank(stored)))
    spellings = [text for text in (value.text.written, value.text.spelled) if text is not None]
    if not value.is_from_cell:
        # A number's trailing zeros are worth writing, but no reason to doubt its context.
        is_context = value.transaction == "Context"
        return stored in spellings or (is_context and is_same_number(field, stored, value.text.written))
    # What a migration kept as it stood is known by its text. A proper value is known by its meaning.
    if (spelled := value.text.spelled) is not None and not problem_with(book, dataset.id, field, stored):
        spellings = [spelled]
    if field.type == "NUMBER" and spelled and NUMBER.fullmatch(spelled) and as_number(stored) == as_number(spelled):
        return True
    return " ".join(stored.strip().splitlines()) in (" ".join(text.splitlines()) for text in spellings)
