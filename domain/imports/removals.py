"""Several forms may show one row, so a file removes it group by group."""

from domain.imports.batch import Page, Row, Sitting

# Field ids by dataset model id and row key. A form that is removed takes them from every row, and has no key.
Removals = dict[tuple[str, str | None], set[str]]


def removals_in(sitting: Sitting) -> Removals:
    removals: Removals = {}
    for page in sitting.pages:
        records: list[Page | Row] = [page] if page.transaction == "Remove" else [*page.rows]
        for record in (record for record in records if record.transaction == "Remove"):
            key = (record.key or "") if isinstance(record, Row) else None
            for model_id, names in record.fields.items():
                removals.setdefault((model_id, key), set()).update(names)
    return removals
