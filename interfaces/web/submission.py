"""What a form page posted, as a save; and the answer, in the page's own names.

Each control `v/<name>` comes with `o/<name>`, what it held when the page was made. A field that nobody touched is
sent with the value that is stored now. So no browser's way of handling text can alter it, and it conflicts with nobody.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

from starlette.datastructures import FormData

from application.casebook.views import DatasetView, FieldView, FormDetail
from domain.casebook.submissions import DatasetEdit
from domain.design.datasets import DatasetModel, FieldModel
from domain.design.design import Design
from domain.errors import Stale
from interfaces.web.controls import control_for, joined, plain_lines
from interfaces.web.sheet import NEW, field_in, place_of
from interfaces.web.templating import Words

_RELOAD = "Keep this page open, and compare it with the form in a new tab."


@dataclass
class _Entry:
    name: str
    model: FieldModel
    stored: FieldView | None
    original: str
    typed: str
    # Whether it shows and has no value, even after the study's rules have responded to the rest.
    is_vacant: bool = False

    @property
    def is_touched(self) -> bool:
        return self.typed != self.original

    @property
    def value(self) -> str | None:
        """None if it is not to be sent."""
        if self.is_touched:
            return self.typed
        if not self.stored or not self.stored.changed_at:
            return self.typed if self.is_vacant else None
        # One that someone has reset since the page was made stays so.
        is_as_shown = self.is_vacant and self.typed == (self.stored.shown_value or joined(self.model, []))
        return self.typed if is_as_shown else self.stored.value


@dataclass
class _Dataset:
    key: str
    model: DatasetModel
    entries: dict[str, _Entry] = field(default_factory=dict)
    removed: bool | None = None

    def edit(self) -> DatasetEdit:
        values = {name: entry.value for name, entry in self.entries.items() if entry.value is not None}
        if self.key.startswith(NEW):
            return DatasetEdit(model_id=self.model.id, values=dict(values))
        return DatasetEdit(id=self.key, values={} if self.removed else dict(values), removed=self.removed)


class Submission:
    def __init__(self, posted: FormData, design: Design, stored: Mapping[str, DatasetView], words: Words) -> None:
        self._design, self._stored, self._words = design, stored, words
        self._sent: dict[str, list[str]] = {}
        for name, value in posted.multi_items():
            if isinstance(value, str):
                self._sent.setdefault(name, []).append(value)
        self._removed, self._restored = set(self._sent.get("removed", ())), self._sent.get("restored", [])
        self._datasets: dict[str, _Dataset] = {}
        for name, (original, *_) in self._sent.items():
            if name.startswith("o/") and name.count("/") >= 3:
                self._read(name[2:], plain_lines(original))
        for key in self._removed & stored.keys():
            self._dataset(key).removed = True
        self._datasets = {key: item for key, item in self._datasets.items() if self._is_meant(item)}

    @property
    def adds_rows(self) -> bool:
        return any(key.startswith(NEW) for key in self._datasets)

    def edits(self) -> list[DatasetEdit]:
        restored = (DatasetEdit(id=key, removed=False) for key in self._restored)
        return [*(dataset.edit() for dataset in self._datasets.values()), *restored]

    def complete(self, foreseen: FormDetail) -> None:
        """After a dry run: what shows and is still without a value goes as the page showed it, blank or default."""
        keys = self._keys_by_id(foreseen)
        for dataset in foreseen.datasets:
            entries = own.entries if (own := self._datasets.get(keys.get(dataset.id, dataset.id))) else {}
            for view in (view for view in dataset.fields if view.model_id in entries):
                entries[view.model_id].is_vacant = bool(view.visible) and view.value is None

    def errors(self, errors: Mapping[str, list[str]]) -> dict[str, list[str]]:
        """By control where there is one."""
        paths = {
            path: f"v/{entry.name}"
            for index, dataset in enumerate(self._datasets.values())
            for name, entry in dataset.entries.items()
            for path in (f"{dataset.model.id}.{name}", f"datasets[{index}].values.{name[:100]}")
        }
        return {paths.get(path, path): messages for path, messages in errors.items()}

    def conflicts(self) -> dict[str, tuple[str, str]]:
        """The controls that were changed here and elsewhere too: what each would hold now, and a message."""
        found = {}
        for dataset in self._datasets.values():
            for entry in dataset.entries.values():
                if entry.is_touched and entry.stored and entry.stored.changed_at and not dataset.removed:
                    now = control_for(entry.model, entry.stored, self._words, 0).original
                    if now not in (entry.original, entry.typed):
                        theirs = self._words.value(dataset.model.id, entry.model.id, entry.stored.value)
                        said = f"saved “{theirs}” here" if theirs else "emptied this"
                        found[entry.name] = now, f"Someone {said} while you were typing. Saving again replaces that."
        return found

    def labels(self, paths: list[str]) -> list[str]:
        names = self.errors({path: [] for path in paths})
        entries = (entry for dataset in self._datasets.values() for entry in dataset.entries.values())
        return [self._words.label(entry.model) for entry in entries if f"v/{entry.name}" in names]

    def foresight(self, form: FormDetail) -> dict[str, Any]:
        """What shows, and what the study's logic would fill in."""
        keys = self._keys_by_id(form)
        shown = {
            f"{keys.get(dataset.id, dataset.id)}/{view.model_id}": {
                "label": self._words.value(dataset.model_id, view.model_id, view.shown_value) or "",
                "default": view.shown_value if dataset.id in keys and view.value is None else None,
                "options": None if view.options is None else [[option.id, option.label] for option in view.options],
            }
            for dataset in form.datasets
            for view in dataset.fields
        }
        cells = [place_of(c.layout, c.cell, keys.get(c.row_id or "", c.row_id or "")) for c in form.hidden_cells]
        return {"hiddenLayouts": form.hidden_layouts, "hiddenCells": cells, "fields": shown}

    def _read(self, name: str, original: str) -> None:
        (_, key, field_id), sent = name.split("/", 2), self._sent.get(f"v/{name}", [])
        dataset = self._dataset(key) if key.startswith(NEW) or key in self._stored else None
        if not dataset or not (model := dataset.model.fields.get(field_id)):
            filled = [plain_lines(item) for item in sent if item]
            is_untouched = original in (",".join(filled) or "false", ",".join(filled), ".".join(filled))
            if not is_untouched and key not in self._removed:
                raise Stale(f"Nothing was saved: someone has removed a row that you changed. {_RELOAD}")
            return
        entry = _Entry(name, model, field_in(self._stored.get(key), model), original, joined(model, sent))
        # A form may show a field twice.
        if entry.is_touched or model.id not in dataset.entries:
            dataset.entries[model.id] = entry

    def _dataset(self, key: str) -> _Dataset:
        model_id = unquote(key.rpartition(":")[2]) if key.startswith(NEW) else self._stored[key].model_id
        if not (model := self._design.datasets.get(model_id)):
            raise Stale(f"Nothing was saved: the study's design has changed. {_RELOAD}")
        return self._datasets.setdefault(key, _Dataset(key, model))

    def _is_meant(self, dataset: _Dataset) -> bool:
        if dataset.key.startswith(NEW):
            return dataset.key not in self._removed
        # To send a copy of a double entry is to begin it.
        is_copy = dataset.model.id in self._design.families
        return not is_copy or bool(dataset.removed) or any(entry.is_touched for entry in dataset.entries.values())

    def _keys_by_id(self, form: FormDetail) -> dict[str, str]:
        """A dry run gives new rows ids, in the order in which they were sent."""
        waiting, found = [item for item in self._datasets.values() if item.key.startswith(NEW)], {}
        for dataset in sorted(form.datasets, key=lambda dataset: dataset.occurrence):
            own = (item for item in waiting if item.model.id == dataset.model_id)
            if dataset.id not in self._stored and dataset.id not in self._restored and (row := next(own, None)):
                waiting.remove(row)
                found[dataset.id] = row.key
        return found
