"""Names the things of a casebook, from what its reader was given and nothing else."""

from application.audit.printing import PrintedCasebook
from application.casebook import views as v
from application.casebook.signatures import SignatureView
from domain.design.base import Model


class Names:
    def __init__(self, printed: PrintedCasebook) -> None:
        book = printed.book
        self.design, self.languages = printed.printing.study.design, printed.printing.languages
        self.scope_model = self.design.scopes[book.model_id]
        self.scope = f"{self.scope_model.label(self.languages)} {book.code}"
        self._by_id = {event.id: _numbered(event) for event in book.events}
        holders: list[v.CasebookView | v.EventDetail] = [book, *book.events]
        self._by_id |= {form.id: form.label for holder in holders for form in holder.forms}
        self._datasets = {dataset.id: dataset for holder in holders for dataset in holder.datasets}
        self._by_id |= {key: dataset_name(dataset) for key, dataset in self._datasets.items()}

    def of(self, object_id: str) -> str:
        return self._by_id[object_id]

    def label(self, model: Model | None, otherwise: str) -> str:
        return model.label(self.languages) if model else otherwise

    def workflow(self, workflow_id: str) -> str:
        return self.label(self.design.workflows.get(workflow_id), workflow_id)

    def state(self, status: v.StatusView | v.AggregateView) -> str:
        return f"{self.workflow(status.workflow_id)}: {status.state_label}"

    def place_of(self, item: v.StatusView | SignatureView) -> str:
        return self.place(item.event_id, item.form_id or item.dataset_id, item.field_model_id)

    def place(self, event_id: str | None, holder_id: str | None, field_model_id: str | None) -> str:
        parts = [self._by_id.get(key, key) for key in (event_id, holder_id) if key]
        if field_model_id:
            dataset = self._datasets.get(holder_id or "")
            model = self.design.datasets[dataset.model_id].fields.get(field_model_id) if dataset else None
            parts.append(self.label(model, field_model_id))
        return " / ".join(parts) or self.scope


def dataset_name(dataset: v.DatasetView) -> str:
    return f"{dataset.label}, row {dataset.occurrence + 1}" if dataset.multiple else dataset.label


def _numbered(event: v.EventView) -> str:
    return f"{event.label} (no. {event.occurrence + 1})" if event.occurrence else event.label
