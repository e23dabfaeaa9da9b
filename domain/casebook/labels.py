"""A visit's label, from its model's `labelPattern`."""

import re
from collections.abc import Callable
from datetime import datetime

from domain.casebook.casebook import Casebook
from domain.casebook.state import Dataset, Visit
from domain.design.base import translate
from domain.values.formats import value_label
from domain.values.patterns import substitute

FIELD_PLACEHOLDER = re.compile(r"datasetModelId:(.+?)-fieldModelId:(.+)")


def visit_label(book: Casebook, visit: Visit, may_read: Callable[[Dataset], bool]) -> str:
    """A label must not show a value that its reader may not see."""
    model = book.model.visits[visit.model_id]
    if not model.label_pattern.strip():
        return model.label(book.space.languages)
    names = _names(book, visit)

    def value_of(name: str) -> str:
        if reference := FIELD_PLACEHOLDER.fullmatch(name):
            return _value(book, visit, reference[1], reference[2], may_read)
        return "" if (value := names.get(name, "NA")) is None else str(value)

    return substitute(model.label_pattern, value_of)


def _names(book: Casebook, visit: Visit) -> dict[str, object]:
    model, languages = book.model.visits[visit.model_id], book.space.languages
    interval_unit = (model.interval_unit or "").lower()
    has_window = visit.expected and model.interval is not None and interval_unit
    days = (visit.end_date - visit.date).days if visit.date and visit.end_date else 0
    months, years = int(days / 30.5 + 0.5), int(days / 365.5 + 0.5)
    return {
        "id": model.id,
        "shortname": model.label(languages),
        "longname": translate(model.longname, languages),
        "description": translate(model.description, languages),
        "number": model.number,
        "date": _day(visit.when),
        "expectedDate": _day(visit.expected_date),
        "actualDate": _day(visit.date),
        "endDate": _day(visit.end_date),
        "time": visit.when and f"{visit.when:%H:%M}",
        "groupNumber": visit.occurrence + 1,
        "rawGroupNumber": visit.occurrence,
        "deadline": model.deadline,
        "deadlineUnit": (model.deadline_unit or "").lower(),
        "interval": model.interval,
        "intervalUnit": interval_unit,
        "intervalText": f"+/- {model.interval} {interval_unit}" if has_window else "",
        "durationInDays": days,
        "durationInMonths": months,
        "durationInYears": years,
        "durationAuto": f"{days} days" if days <= 31 else f"{months} months" if days <= 366 else f"{years} years",
    }


def _day(instant: datetime | None) -> str | None:
    return instant.date().isoformat() if instant else None


def _value(
    book: Casebook, visit: Visit, dataset_model_id: str, field_model_id: str, may_read: Callable[[Dataset], bool]
) -> str:
    model = book.design.datasets.get(dataset_model_id)
    if model and (field := model.fields.get(field_model_id)):
        for dataset in book.datasets_seen_from(visit.id, model.id):
            if not dataset.removed and may_read(dataset) and (value := dataset.value(field.id)):
                return value_label(field, value, field.possible_values, book.space.languages)
    return ""
