"""Saving a form or a dataset. If the outcome has errors, the caller must keep none of the events."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from domain.casebook import events as e
from domain.casebook.casebook import Casebook
from domain.casebook.datasets import add_row, remove_row, restore_row
from domain.casebook.fields import compute_fields, problem_with, record_value, write_value
from domain.casebook.state import Form
from domain.casebook.submissions import Entry, Target
from domain.casebook.validation import blocking_failures, validate
from domain.casebook.visibility import FieldKey, Visibility, visibility_of
from domain.design.datasets import FieldModel
from domain.errors import Invalid, Refused, Stale
from domain.events import Cause
from domain.text import is_blank

_NEEDS_REASON = "This study requires a reason to change an entered value."


@dataclass
class Outcome:
    errors: dict[str, list[str]] = field(default_factory=dict)
    # The paths of values that were submitted for hidden fields, and so not stored.
    discarded: list[str] = field(default_factory=list)


def save(book: Casebook, targets: Sequence[Target], form: Form | None, base_version: int | None) -> Outcome:
    if form:
        book.require_live(form.place)
        if book.is_retired(form):
            raise Refused(f"Form {form.model_id} is no longer part of the study, so it can only be read.")
    for target in targets:
        _require_open(book, target)
    if base_version is not None:
        _require_fresh(book, targets, base_version)
    return _Save(book, targets, form).run()


def require_rows_by_hand(book: Casebook, model_id: str) -> None:
    if (family := book.design.families.get(model_id)) and family.master.id == model_id:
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
    if errors:
        raise Stale("Nothing was saved: read the current values, then save again.", errors)


class _Save:
    def __init__(self, book: Casebook, targets: Sequence[Target], form: Form | None) -> None:
        self._book, self._targets, self._form = book, targets, form
        self._outcome = Outcome()
        # What the user saw, before rules begin to change things.
        self._before = book.scope
        self._hidden: set[FieldKey] = set()

    def run(self) -> Outcome:
        book, errors = self._book, self._outcome.errors
        self._arrange_rows()
        if self._form:
            self._apply_visibility(self._form)
        for dataset_id, entry in self._entries():
            self._write(dataset_id, entry)
        well_formed = not errors
        if well_formed:
            self._block(computed=False)
        for dataset_id in self._live_dataset_ids():
            compute_fields(book, dataset_id)
        if well_formed:
            self._block(computed=True)
        if not errors:
            for place, model, _ in self._to_validate():
                validate(book, place, model)
            if self._form:
                book.after("SAVE_FORM", self._form.place)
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

    def _apply_visibility(self, form: Form) -> None:
        book, outcome = self._book, self._outcome
        visibility = self._foreseen_visibility(form)
        for dataset_id, entry in self._entries():
            key, is_news = (
                (dataset_id, entry.field.id),
                self._is_news(dataset_id, entry) and not is_blank(entry.value),
            )
            if is_news and key in visibility.hidden:
                outcome.discarded.append(entry.path)
            elif is_news and key not in visibility.shown:
                outcome.errors[entry.path] = ["The study's conditions leave this field off the form here."]
        submitted = {(dataset_id, entry.field.id) for dataset_id, entry in self._entries()}
        self._hidden = (submitted | visibility.hidden) - visibility.shown
        lacks_reason = book.lacks_reason
        with book.space.because(Cause("visibility", form.model_id)):
            for model_id in sorted(visibility.hidden_row_models):
                for row in book.datasets_seen_from(form.visit_id, model_id):
                    if row.filled and not row.removed and lacks_reason:
                        outcome.errors["reason"] = [f"This removes the rows of {model_id}. {_NEEDS_REASON}"]
                    remove_row(book, row.id)
            for dataset in book.scope.datasets.values():
                for name in dataset.fields:
                    model = book.field_model(dataset.id, name)
                    if (dataset.id, name) in visibility.hidden and model.is_entered and not dataset.removed:
                        if lacks_reason and not is_blank(dataset.value(name)):
                            outcome.errors["reason"] = [f"This hides and resets {name}. {_NEEDS_REASON}"]
                        write_value(book, dataset.id, model, None)

    def _foreseen_visibility(self, form: Form) -> Visibility:
        """With the submitted and computed values in place, which are then taken back."""
        book, savepoint = self._book, self._book.space.savepoint()
        layouts = book.design.forms[form.model_id].layouts
        if any(item.constraint or any(c.visibility_criteria or c.constraint for c in item.cells()) for item in layouts):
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
        elif family and family.master.id == dataset.model_id:
            problem = "This is filled by double entry: enter the copies, or resolve their disparity."
        elif entry.value is not None:
            problem = problem_with(book, dataset_id, model, entry.value)
        if problem or (not is_blank(previous) and book.lacks_reason):
            self._outcome.errors[entry.path] = [problem or _NEEDS_REASON]
            return
        if family and book.space.actor_id not in dataset.entrants:
            book.record(e.CopyEntered(dataset_id=dataset_id, actor_id=book.space.actor_id))
        write_value(book, dataset_id, model, entry.value)

    def _block(self, *, computed: bool) -> None:
        for place, model, path in self._to_validate():
            if model.plugin == computed and (failures := blocking_failures(self._book, place, model)):
                self._outcome.errors[path] = failures

    def _to_validate(self) -> Iterator[tuple[e.Place, FieldModel, str]]:
        """The visible fields that were submitted, and the computed ones that have a result."""
        for target in self._targets:
            dataset = self._book.scope.datasets[str(target.dataset_id)]
            paths = {entry.field.id: entry.path for entry in target.entries if entry.value is not None}
            for model in () if dataset.removed else target.model.fields:
                has_result = model.plugin and not model.read_only and not is_blank(dataset.value(model.id))
                if (
                    model.validator_ids
                    and (model.id in paths or has_result)
                    and (dataset.id, model.id) not in self._hidden
                ):
                    yield (dataset.place_of(model.id), model, paths.get(model.id, f"{dataset.model_id}.{model.id}"))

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
