"""Saving a form or a dataset. If the outcome has errors, the caller must keep none of the events."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from domain.casebook import events as e
from domain.casebook.casebook import Casebook
from domain.casebook.datasets import add_row, remove_row, restore_row
from domain.casebook.fields import compute_fields, problem_with, record_value, write_value
from domain.casebook.hiding import casualties, clear
from domain.casebook.state import Dataset, Form
from domain.casebook.submissions import Entry, Target
from domain.casebook.validation import blocking_failures, validate
from domain.casebook.visibility import FieldKey, Visibility, visibility_of, widest
from domain.design.datasets import FieldModel
from domain.errors import Invalid, Refused, Stale
from domain.text import is_blank

MAX_PASSES = 8
_NEEDS_REASON = "This study requires a reason to change an entered value."


@dataclass
class Outcome:
    errors: dict[str, list[str]] = field(default_factory=dict)
    # The paths of values that were submitted for hidden fields, and so not stored.
    discarded: list[str] = field(default_factory=list)


def save(
    book: Casebook,
    targets: Sequence[Target],
    form: Form | None,
    base_version: int | None,
    may_write: Callable[[Dataset], bool] = lambda _: False,
) -> Outcome:
    """`may_write` says which of the form's datasets the save may clear."""
    if form:
        book.require_live(form.place)
        if book.is_retired(form):
            raise Refused(f"Form {form.model_id} is no longer part of the study, so it can only be read.")
    for target in targets:
        _require_open(book, target)
    if base_version is not None:
        _require_fresh(book, targets, base_version)
    return _Save(book, targets, base_version, may_write).run(form)


def require_rows_by_hand(book: Casebook, model_id: str) -> None:
    if book.design.is_master(model_id):
        raise Refused(f"The rows of {model_id} follow those of its copies.")


def _require_open(book: Casebook, target: Target) -> None:
    dataset = book.scope.datasets[target.dataset_id] if target.dataset_id else None
    book.require_writable(target.visit_id)
    if dataset and book.is_retired(dataset):
        raise Refused(f"Dataset {dataset.model_id} is no longer part of the study here, so it can only be read.")
    if not dataset or target.removed not in (None, dataset.removed):
        require_rows_by_hand(book, target.model.id)


def _require_fresh(book: Casebook, targets: Sequence[Target], base_version: int) -> None:
    if base_version > book.scope.version:
        raise Invalid.at("baseVersion", f"{book.scope.code} is only at version {book.scope.version}.")
    errors = {}
    for target in targets:
        fields = book.scope.datasets[target.dataset_id].fields if target.dataset_id else {}
        for entry in target.entries:
            found = fields.get(entry.field.id)
            if found and found.version > base_version and found.value != entry.value and not entry.field.plugin:
                errors[entry.path] = ["Someone changed this value after you read it."]
        if target.removed and any(found.version > base_version for found in fields.values()):
            errors["datasets"] = [f"Someone changed a row of {target.model.id} that you are removing."]
    _refuse_if_stale(errors)


def _refuse_if_stale(errors: dict[str, list[str]]) -> None:
    if errors:
        raise Stale("Nothing was saved: read the current values, then save again.", errors)


class _Save:
    def __init__(
        self, book: Casebook, targets: Sequence[Target], base_version: int | None, may_write: Callable[[Dataset], bool]
    ) -> None:
        self._book, self._targets, self._base_version, self._may_write = book, targets, base_version, may_write
        self._outcome = Outcome()
        # What the user saw, before rules begin to change things.
        self._before = book.scope
        self._hidden: set[FieldKey] = set()
        self._stale: dict[str, list[str]] = {}
        self._neighbours: list[tuple[Dataset, FieldModel]] = []

    def run(self, form: Form | None) -> Outcome:
        book = self._book
        self._neighbours = self._sound_neighbours(form)
        self._arrange_rows()
        if form:
            self._write_form(form)
        else:
            self._write_values()
        _refuse_if_stale(self._stale)
        if not self._outcome.errors:
            for place, model, _ in self._to_validate():
                validate(book, place, model)
            if form:
                book.after("SAVE_FORM", form.place)
        return self._outcome

    def _arrange_rows(self) -> None:
        book, targets = self._book, self._targets
        for target in targets:
            if target.dataset_id and target.removed:
                remove_row(book, target.dataset_id)
        for target in targets:
            if target.dataset_id and target.removed is False:
                restore_row(book, target.dataset_id)
        for target in targets:
            if target.dataset_id is None:
                target.dataset_id = add_row(book, target.visit_id, target.model)
        for dataset_id, entry in self._entries():
            if book.scope.datasets[dataset_id].removed and self._is_news(dataset_id, entry):
                raise Refused("This row is removed; restore it to change its values.")

    def _write_form(self, form: Form) -> None:
        """What shows depends on what rules write, so the values are written again until the two agree."""
        book, savepoint = self._book, self._book.space.savepoint()
        tried = [self._foreseen_visibility(form)]
        while True:
            self._write_visible(form, tried[-1])
            if not self._is_conditional(form) or (actual := visibility_of(book, form)).agrees_with(tried[-1]):
                return
            book.space.undo(savepoint)
            if actual in tried or len(tried) == MAX_PASSES:
                # The rules contradict the form. Hiding nothing that is in doubt loses nothing.
                self._write_visible(form, widest([*tried, actual]))
                return
            tried.append(actual)

    def _write_visible(self, form: Form, visibility: Visibility) -> None:
        book, outcome = self._book, Outcome()
        self._outcome, self._hidden, self._stale = outcome, set(), {}
        submitted = {(dataset_id, entry.field.id): entry for dataset_id, entry in self._entries()}
        for key, entry in submitted.items():
            if self._is_news(key[0], entry) and not is_blank(entry.value):
                if key in visibility.hidden:
                    outcome.discarded.append(entry.path)
                elif key not in visibility.shown:
                    outcome.errors[entry.path] = ["The study's conditions leave this field off the form here."]
        self._hidden = (submitted.keys() | visibility.hidden) - visibility.shown
        on_form = [
            dataset
            for model_id in book.design.shown_fields[form.model_id]
            for dataset in book.datasets_seen_from(form.visit_id, model_id)
            if not (dataset.removed or book.is_retired(dataset) or book.design.is_master(model_id))
            and self._may_write(dataset)
        ]
        hidden = list(casualties(book, on_form, visibility))
        for dataset, model in hidden:
            self._check_loss(dataset, model)
        clear(book, form, hidden)
        self._write_values()

    def _check_loss(self, dataset: Dataset, model: FieldModel | None) -> None:
        lost = [found for name, found in dataset.fields.items() if model is None or name == model.id]
        effect = f"hides and resets {model.id}" if model else f"removes the rows of {dataset.model_id}"
        if self._book.lacks_reason and not all(is_blank(found.value) for found in lost):
            self._outcome.errors["reason"] = [f"This {effect}. {_NEEDS_REASON}"]
        if self._base_version is not None and any(found.version > self._base_version for found in lost):
            self._stale["datasets"] = [f"This {effect}, which someone changed after you read it."]

    def _write_values(self) -> None:
        for dataset_id, entry in self._entries():
            self._write(dataset_id, entry)
        if well_formed := not self._outcome.errors:
            self._block(computed=False)
        for dataset_id in self._live_dataset_ids():
            compute_fields(self._book, dataset_id)
        if well_formed:
            self._block(computed=True)
            self._block_for_neighbours()

    def _block_for_neighbours(self) -> None:
        for before, model in self._neighbours:
            dataset = self._book.scope.datasets[before.id]
            is_kept = not dataset.removed and dataset.value(model.id) == before.value(model.id)
            if is_kept and (failures := blocking_failures(self._book, dataset.place_of(model.id), model)):
                self._outcome.errors[f"{dataset.model_id}.{model.id}"] = failures

    def _block(self, *, computed: bool) -> None:
        for place, model, path in self._to_validate():
            if model.plugin == computed and (failures := blocking_failures(self._book, place, model)):
                self._outcome.errors[path] = failures

    def _is_conditional(self, form: Form) -> bool:
        layouts = self._book.design.forms[form.model_id].layouts
        return any(
            item.constraint or any(c.visibility_criteria or c.constraint for c in item.cells()) for item in layouts
        )

    def _foreseen_visibility(self, form: Form) -> Visibility:
        """With the submitted and computed values in place, which are then taken back."""
        book, savepoint = self._book, self._book.space.savepoint()
        if self._is_conditional(form):
            for dataset_id, entry in self._entries():
                if entry.field.is_entered and not (
                    entry.value and problem_with(book, dataset_id, entry.field, entry.value)
                ):
                    record_value(book, dataset_id, entry.field, entry.value)
            for dataset_id in self._live_dataset_ids():
                compute_fields(book, dataset_id)
        visibility = visibility_of(book, form)
        book.space.undo(savepoint)
        return visibility

    def _write(self, dataset_id: str, entry: Entry) -> None:
        book, model = self._book, entry.field
        dataset, previous = book.scope.datasets[dataset_id], self._previous(dataset_id, model)
        untouched_by_rules = dataset.value(model.id) == previous
        is_wanted = self._is_news(dataset_id, entry) or (entry.value != previous and untouched_by_rules)
        if model.plugin or dataset.removed or not is_wanted:
            return
        family = book.design.families.get(dataset.model_id)
        problem = None
        if model.retired:
            problem = "This field is no longer part of the study, so it can only be read."
        elif book.design.is_master(dataset.model_id):
            problem = "This is filled by double entry: enter the copies, or resolve their disparity."
        elif entry.value is not None:
            problem = problem_with(book, dataset_id, model, entry.value)
        if problem or (not is_blank(previous) and book.lacks_reason):
            self._outcome.errors[entry.path] = [problem or _NEEDS_REASON]
            return
        if family and book.space.actor_id not in dataset.entrants:
            book.record(e.CopyEntered(dataset_id=dataset_id, actor_id=book.space.actor_id))
        write_value(book, dataset_id, model, entry.value)

    def _to_validate(self) -> Iterator[tuple[e.Place, FieldModel, str]]:
        """The visible fields that were submitted, and the computed ones that have a result."""
        for target in self._targets:
            dataset = self._book.scope.datasets[str(target.dataset_id)]
            paths = {entry.field.id: entry.path for entry in target.entries if entry.value is not None}
            for model in () if dataset.removed else target.model.fields:
                has_result = model.plugin and not model.read_only and not is_blank(dataset.value(model.id))
                is_due = model.validator_ids and (model.id in paths or has_result)
                if is_due and (dataset.id, model.id) not in self._hidden:
                    yield dataset.place_of(model.id), model, paths.get(model.id, f"{dataset.model_id}.{model.id}")

    def _sound_neighbours(self, form: Form | None) -> list[tuple[Dataset, FieldModel]]:
        """Stored values beside the submitted ones that pass their blocking validators, and must go on doing so."""
        book, found = self._book, list[tuple[Dataset, FieldModel]]()
        for target in self._targets:
            if dataset := book.scope.datasets.get(target.dataset_id or ""):
                fields = book.design.shown_fields[form.model_id][target.model.id] if form else target.model.fields
                named = {entry.field.id for entry in target.entries}
                found += [
                    (dataset, model)
                    for model in fields
                    if model.is_entered and model.id not in named and not is_blank(dataset.value(model.id))
                    if not blocking_failures(book, dataset.place_of(model.id), model)
                ]
        return found

    def _entries(self) -> list[tuple[str, Entry]]:
        entries = ((str(target.dataset_id), entry) for target in self._targets for entry in target.entries)
        return [
            (dataset_id, entry) for dataset_id, entry in entries if (dataset_id, entry.field.id) not in self._hidden
        ]

    def _live_dataset_ids(self) -> list[str]:
        datasets = (self._book.scope.datasets[str(target.dataset_id)] for target in self._targets)
        return [dataset.id for dataset in datasets if not dataset.removed]

    def _previous(self, dataset_id: str, model: FieldModel) -> str | None:
        dataset = self._before.datasets.get(dataset_id)
        return dataset.value(model.id) if dataset else None

    def _is_news(self, dataset_id: str, entry: Entry) -> bool:
        """Whether the user changed it. A form that is sent back whole has "" where it was shown null."""
        previous = self._previous(dataset_id, entry.field)
        return not entry.field.plugin and entry.value != previous and bool(entry.value or previous is not None)
