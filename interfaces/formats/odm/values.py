"""ODM's data types and spellings for field values."""

import re

from domain.design.datasets import DATE_TYPES, OPTION_TYPES, TEXT_TYPES, FieldModel
from domain.imports.numbers import is_same_number
from domain.text import is_blank
from domain.values.dates import PartialDate, spell_date
from domain.values.formats import items_of, read_date

_DAY = ("day", "month", "year")
_TIME = ("hour", "minute", "second")


DATA_TYPES = (
    *("integer", "float", "double", "text", "string", "boolean", "URI", "date", "time", "datetime"),
    *("partialDate", "partialTime", "partialDatetime", "incompleteDate", "incompleteTime", "incompleteDatetime"),
    *("durationDatetime", "intervalDatetime", "hexBinary", "base64Binary", "hexFloat", "base64Float"),
)
_MONTH, _DATE, _HOUR = "(0[1-9]|1[0-2])", "(0[1-9]|[12][0-9]|3[01])", "([01][0-9]|2[0-3])"
_SECONDS, _ZONE = r":[0-5][0-9](\.[0-9]+)?", "(Z|[-+][0-9]{2}:[0-9]{2})?"
_CLOCK, _PART_OF_CLOCK = f"{_HOUR}:[0-5][0-9]{_SECONDS}{_ZONE}", f"{_HOUR}(:[0-5][0-9]({_SECONDS})?)?{_ZONE}"
ISO_PATTERNS = {
    "date": re.compile(f"[0-9]{{4}}-{_MONTH}-{_DATE}"),
    "time": re.compile(_CLOCK),
    "datetime": re.compile(f"[0-9]{{4}}-{_MONTH}-{_DATE}T{_CLOCK}"),
    "partialTime": re.compile(_PART_OF_CLOCK),
    "partialDatetime": re.compile(f"[0-9]{{4}}(-{_MONTH}(-{_DATE}(T{_PART_OF_CLOCK})?)?)?"),
}
_DECIMAL = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)"
_PATTERNS = ISO_PATTERNS | {
    "integer": re.compile("[-+]?[0-9]+"),
    "float": re.compile(_DECIMAL),
    "double": re.compile(f"{_DECIMAL}([EeDd][-+]?[0-9]+)?|-?INF|NaN"),
    "boolean": re.compile("true|false|1|0"),
}
_NUMERAL = re.compile(r"([-+]?)(?=\.?[0-9])([0-9]*)\.?([0-9]*)")
_PART = "([0-9]{2}|-)"
_ISO_DAY = re.compile(f"([0-9]{{4}}|-)(?:-{_PART}(?:-{_PART})?)?")
_ISO_TIME = re.compile(f"{_PART}(?::{_PART}(?::{_PART})?)?")


def data_type(field: FieldModel) -> str:
    if field.odm.data_type in DATA_TYPES:
        return field.odm.data_type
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
    try:
        date = read_date(field, value)
    except ValueError:
        # A migration keeps what is no date.
        return value
    day = [_part(date.year, 4), _part(date.month), _part(date.day)]
    time = [_part(date.hour), _part(date.minute), _part(date.second)]
    if all(part in _TIME for part in field.date_parts):
        return ":".join(_truncated(time))
    if date.year is None:
        return "-".join(day) + ("" if date.hour is None else "T" + ":".join(time))
    return "-".join(_truncated(day)) + ("" if date.hour is None else "T" + ":".join(_truncated(time)))


def stored_value(field: FieldModel, text: str) -> str | None:
    """The reverse of `odm_value`. None for a date that the field cannot hold whole."""
    if field.type in TEXT_TYPES or field.type in OPTION_TYPES:
        return text
    text = text.strip()
    if field.type == "CHECKBOX":
        return {"1": "true", "0": "false"}.get(text, text)
    if field.type not in DATE_TYPES or not text:
        return text
    day, _, time = ("-", "", text) if all(part in _TIME for part in field.date_parts) else text.partition("T")
    if not ((days := _ISO_DAY.fullmatch(day)) and (times := _ISO_TIME.fullmatch(time or "-"))):
        return None
    date = PartialDate(*(int(part) if part and part != "-" else None for part in (*days.groups(), *times.groups())))
    dropped = {name: number for name, number in date._asdict().items() if name not in field.date_parts}
    if any(number or (number is not None and name not in _TIME) for name, number in dropped.items()):
        return None
    try:
        read_date(field, spelled := spell_date(date, field.date_parts))
    except ValueError:
        return None
    return spelled


def by_number(field: FieldModel, text: str) -> str:
    """In ODM, 007 and +7 are 7. Gives a number, or a numeric code, as the field has it; anything else as it is."""
    if data_type(field) not in ("integer", "float", "double") or not (parts := _NUMERAL.fullmatch(text.strip())):
        return text
    if field.type == "NUMBER":
        sign = "-" * (parts[1] == "-" and bool((parts[2] + parts[3]).strip("0")))
        return f"{sign}{parts[2].lstrip('0') or '0'}" + (f".{parts[3]}" if parts[3] else "")
    codes = [option.id for option in field.possible_values if is_same_number(field, option.id, text)]
    return codes[0] if len(codes) == 1 else text


def misfit(field: FieldModel, text: str) -> str | None:
    """Why it is not a value of the field's type or code list. Lengths and ranges are not judged."""
    kind, shown = data_type(field), repr(text[:100])
    if is_blank(text):
        return None
    if field.type in OPTION_TYPES and not field.possible_values_provider:
        codes = {option.id for option in field.possible_values}
        return None if codes.issuperset(items_of(field, text)) else f"{shown} is not in its code list."
    if field.type in DATE_TYPES:
        fits = stored_value(field, text) is not None
    else:
        fits = kind not in _PATTERNS or _PATTERNS[kind].fullmatch(text.strip()) is not None
    return None if fits else f"{shown} is not a valid {kind}."


def _part(number: int | None, width: int = 2) -> str:
    return "-" if number is None else f"{number:0{width}}"


def _truncated(parts: list[str]) -> list[str]:
    """ODM drops unknown parts from the right, but spells out all of them when the first is unknown."""
    return parts if parts[0] == "-" else [part for part in parts if part != "-"]
