"""ODM's data types and spellings for field values."""

from domain.design.datasets import DATE_TYPES, TEXT_TYPES, FieldModel
from domain.text import is_blank
from domain.values.formats import read_date

_DAY = ("day", "month", "year")
_TIME = ("hour", "minute", "second")


def data_type(field: FieldModel) -> str:
    if field.type == "NUMBER":
        return "float" if field.max_decimal_digits else "integer"
    if field.type in DATE_TYPES:
        return _date_type(field)
    return "boolean" if field.type == "CHECKBOX" else "text"


def _date_type(field: FieldModel) -> str:
    parts = field.date_parts
    may_be_unknown = field.type == "DATE_SELECT" and not all(getattr(field, f"{part}s_mandatory") for part in parts)
    if all(part in _TIME for part in parts):
        return "time" if parts == _TIME else "partialTime" if "hour" in parts else "incompleteTime"
    if all(part in _DAY for part in parts):
        if may_be_unknown or "year" not in parts:
            return "incompleteDate"
        return "date" if parts == _DAY else "partialDate"
    if "year" not in parts:
        return "incompleteDatetime"
    return "datetime" if "second" in parts else "partialDatetime"


def odm_value(field: FieldModel, value: str) -> str:
    """Dates become ISO 8601; everything else is as stored."""
    if is_blank(value) and field.type not in TEXT_TYPES:
        return ""
    if field.type not in DATE_TYPES:
        return value
    date = read_date(field, value)
    day = [_part(date.year, 4), _part(date.month), _part(date.day)]
    time = [_part(date.hour), _part(date.minute), _part(date.second)]
    if all(part in _TIME for part in field.date_parts):
        return ":".join(_truncated(time))
    if date.year is None:
        return "-".join(day) + ("" if date.hour is None else "T" + ":".join(time))
    return "-".join(_truncated(day)) + ("" if date.hour is None else "T" + ":".join(_truncated(time)))


def _part(number: int | None, width: int = 2) -> str:
    return "-" if number is None else f"{number:0{width}}"


def _truncated(parts: list[str]) -> list[str]:
    """ODM drops unknown parts from the right, but spells out all of them when the first is unknown."""
    return parts if parts[0] == "-" else [part for part in parts if part != "-"]
