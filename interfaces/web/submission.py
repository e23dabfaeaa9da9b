"""What a form page posted, as a save; and the answer, in the page's own names.

Each control `v/<name>` comes with `o/<name>`, what it held when the page was made. A field that nobody touched is
sent with the value that is stored now. So no browser's way of handling text can alter it, and it conflicts with nobody.
"""

from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

from starlette.datastructures import FormData

from application.casebook.views import DatasetView, FieldView, FormDetail
from domain.casebook.submissions import DatasetEdit
from domain.design.datasets import DatasetModel
from domain.design.design import Design
from domain.errors import Stale
from interfaces.web.controls import joined, plain_lines
from interfaces.web.sheet import NEW, place_of
from interfaces.web.templating import Words

_RELOAD = "Keep this page open, and compare it with the form in a new tab."


class Submission:
    def __init__(self, posted: FormData, design: Design, stored: Mapping[str, DatasetView]) -> None:
        self._design, self._stored = design, stored
        self._sent: dict[str, list[str]] = {}
        for name, value in posted.multi_items():
            if isinstance(value, str):
                self._sent.setdefault(name, []).append(value)
        self._values: dict[str, dict[str, str | None]] = {}
        # The controls of each (dataset key, field id), and those of the fields that were touched.
        self._names: dict[tuple[str, str], list[str]] = {}
        self._touched: set[tuple[str, str]] = set()
        self._removed = set(self._sent.get("removed", ()))
        self._restored = self._sent.get("restored", [])
        for name, (original, *_) in self._sent.items():
            if name.startswith("o/") and name.count("/") >= 3:
                self._read(name[2:], plain_lines(original))
        keys = dict.fromkeys([*self._values, *(key for key in self._removed if key in stored)])
        self._keys = [key for key in keys if not (key.startswith(NEW) and key in self._removed)]

    def edits(self) -> list[DatasetEdit]:
        return [*map(self._edit, self._keys), *(DatasetEdit(id=key, removed=False) for key in self._restored)]

    def errors(self, errors: Mapping[str, list[str]]) -> dict[str, list[str]]:
        """By control where there is one."""
        paths = {
            path: f"v/{names[0]}"
            for index, key in enumerate(self._keys)
            for field_id in self._values.get(key, ())
            for names in [self._names[key, field_id]]
            for path in (f"{self._model(key).id}.{field_id}", f"datasets[{index}].values.{field_id[:100]}")
        }
        return {paths.get(path, path): messages for path, messages in errors.items()}

    def conflicts(self, errors: Mapping[str, list[str]], words: Words) -> dict[str, list[str]]:
        found = self.errors(errors)
        for (key, field_id), names in self._names.items():
            if f"v/{names[0]}" in found and (view := self._view(key, field_id)):
                theirs = words.value(self._model(key).id, field_id, view.value)
                said = f"saved “{theirs}” here" if theirs else "emptied this"
                found[f"v/{names[0]}"] = [f"Someone {said} while you were typing. Saving again replaces that."]
        return found

    def foresight(self, form: FormDetail, words: Words) -> dict[str, Any]:
        """What shows, and what the study's logic would fill in."""
        keys = self._keys_by_id(form)
        shown: dict[str, dict[str, Any]] = {}
        for dataset in form.datasets:
            for view in dataset.fields:
                shown[f"{keys.get(dataset.id, dataset.id)}/{view.model_id}"] = {
                    "label": words.value(dataset.model_id, view.model_id, view.shown_value) or "",
                    "default": view.shown_value if dataset.id in keys else None,
                    "options": view.options and [[option.id, option.label] for option in view.options],
                }
        cells = [place_of(c.layout, c.cell, keys.get(c.row_id or "", c.row_id or "")) for c in form.hidden_cells]
        return {"hiddenLayouts": form.hidden_layouts, "hiddenCells": cells, "fields": shown}

    def _read(self, name: str, original: str) -> None:
        _, key, field_id = name.split("/", 2)
        is_known = key.startswith(NEW) or key in self._stored
        model = self._model(key).fields.get(field_id) if is_known else None
        typed = joined(model, self._sent.get(f"v/{name}", [])) if model else None
        if not model:
            sent = [plain_lines(item) for item in self._sent.get(f"v/{name}", ()) if item]
            if original not in (",".join(sent) or "false", ",".join(sent), ".".join(sent)) and key not in self._removed:
                raise Stale(f"Nothing was saved: someone has removed a row that you changed. {_RELOAD}")
            return
        names, values = self._names.setdefault((key, field_id), []), self._values.setdefault(key, {})
        if typed != original:
            names.insert(0, name)
            values[field_id] = typed
            self._touched.add((key, field_id))
            return
        names.append(name)
        if (key, field_id) in self._touched:
            return
        view = self._view(key, field_id)
        if view and view.value is not None:
            values[field_id] = view.value
        # One that someone has reset meanwhile stays so.
        elif not (view and view.changed_at) or typed == (view.shown_value or joined(model, [])):
            values[field_id] = typed

    def _edit(self, key: str) -> DatasetEdit:
        if key.startswith(NEW):
            return DatasetEdit(model_id=self._model(key).id, values=self._values[key])
        if key in self._removed:
            return DatasetEdit(id=key, removed=True)
        return DatasetEdit(id=key, values=self._values[key])

    def _model(self, key: str) -> DatasetModel:
        model_id = unquote(key.rpartition(":")[2]) if key.startswith(NEW) else self._stored[key].model_id
        if model := self._design.datasets.get(model_id):
            return model
        raise Stale(f"Nothing was saved: the study's design has changed. {_RELOAD}")

    def _view(self, key: str, field_id: str) -> FieldView | None:
        fields = self._stored[key].fields if key in self._stored else ()
        return next((view for view in fields if view.model_id == field_id), None)

    def _keys_by_id(self, form: FormDetail) -> dict[str, str]:
        """A dry run gives new rows ids, in the order in which they were sent."""
        waiting, found = [key for key in self._keys if key.startswith(NEW)], {}
        for dataset in sorted(form.datasets, key=lambda dataset: dataset.occurrence):
            own = (key for key in waiting if self._model(key).id == dataset.model_id)
            if dataset.id not in (*self._stored, *self._restored) and (key := next(own, None)):
                waiting.remove(key)
                found[dataset.id] = key
        return found
