"""The format checks of each field type. A value is stored as typed or refused, never corrected."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from decimal import Decimal

from msgspec import Struct

from domain.design.base import translate
from domain.design.datasets import OPTION_TYPES, TEXT_TYPES, FieldModel, Option
from domain.text import is_blank, unstorable
from domain.values.dates import UNKNOWN, PartialDate, parse_date
from domain.values.matchers import matches

DEFAULT_MAX_LENGTH = 400
MAX_VALUE_LENGTH = 500_000
DEFAULT_MIN_YEAR = 1900

NUMBER = re.compile(r"(-?(?:0|[1-9][0-9]*))(?:\.([0-9]+))?")


class Setting(Struct, frozen=True):
    """What a check needs besides the field model and the value."""

    now: datetime
    languages: Sequence[str]
    options: Sequence[Option]
    strict_date_parts: bool = False
    uploads: Sequence[str] = ()
    # The patterns that have run out of time. One is not tried again, or a large request would hold the ledger.
    runaways: set[str] = set()


def format_problem(field: FieldModel, value: str, setting: Setting) -> str | None:
    """Why the field cannot hold the value, or None if it can."""
    if len(value) > MAX_VALUE_LENGTH:
        return f"Must have at most {MAX_VALUE_LENGTH} characters."
    if problem := unstorable(value):
        return problem
    if is_blank(value):
        return None
    check = _CHECKS.get(field.type)
    return (check and check(field, value, setting)) or _text_problem(field, value.strip(), setting)


def max_length_of(field: FieldModel) -> int:
    return field.max_length or (MAX_VALUE_LENGTH if field.type == "TEXTAREA" else DEFAULT_MAX_LENGTH)


def read_date(field: FieldModel, value: str) -> PartialDate:
    return parse_date(value, field.date_parts, with_unknown=field.type == "DATE_SELECT")


def value_label(field: FieldModel, value: str, options: Sequence[Option], languages: Sequence[str]) -> str:
    if field.type not in OPTION_TYPES:
        return value
    labels = {option.id: option.label(languages) for option in options}
    return ", ".join(labels.get(item, item) for item in items_of(field, value))


def items_of(field: FieldModel, value: str) -> list[str]:
    return value.split(",") if field.type == "CHECKBOX_GROUP" else [value]


def _text_problem(field: FieldModel, text: str, setting: Setting) -> str | None:
    is_text = field.type in TEXT_TYPES or field.data_type == "STRING"
    if is_text and len(text) > max_length_of(field):
        return f"Must have at most {max_length_of(field)} characters; this has {len(text)}."
    if not field.matcher or not (is_text or field.type == "NUMBER"):
        return None
    try:
        if field.matcher not in setting.runaways and matches(field.matcher, text):
            return None
    except TimeoutError:
        setting.runaways.add(field.matcher)
    if field.matcher in setting.runaways:
        return "The study's pattern for this field took too long on a value; tell the study's designer."
    return translate(field.matcher_message, setting.languages) or f"Must match the pattern {field.matcher}"


def _number_problem(field: FieldModel, value: str, _: Setting) -> str | None:
    match = NUMBER.fullmatch(value)
    if not match or (value.startswith("-") and not Decimal(value)):
        return "Must be a number such as 12 or -0.5: a dot before decimals, no spaces, no leading zeros."
    whole, decimals = match[1], match[2] or ""
    if len(whole) > (limit := field.max_integer_digits or DEFAULT_MAX_LENGTH):
        return f"Must have at most {limit} digits before the decimal point, counting a minus sign."
    if len(decimals) > (limit := field.max_decimal_digits):
        return f"Must have at most {limit} digits after the point." if limit else "Must be a whole number."
    if field.min_value is not None and Decimal(value) < Decimal(str(field.min_value)):
        return f"Must be at least {field.min_value}."
    if field.max_value is not None and Decimal(value) > Decimal(str(field.max_value)):
        return f"Must be at most {field.max_value}."
    return None


def _listed(options: Sequence[Option]) -> str:
    return ", ".join(option.id for option in options[:30]) + (", ..." if options[30:] else "")


def _option_problem(_: FieldModel, value: str, setting: Setting) -> str | None:
    if any(option.id == value for option in setting.options):
        return None
    return f"Must be one of {_listed(setting.options)}." if setting.options else "Has no options to choose."


def _checkbox_problem(_: FieldModel, value: str, __: Setting) -> str | None:
    return None if value in ("true", "false") else "Must be true or false."


def _group_problem(field: FieldModel, value: str, setting: Setting) -> str | None:
    ranks = {option.id: rank for rank, option in enumerate(setting.options)}
    items = items_of(field, value)
    if any(is_blank(item) for item in items):
        return "Must not have an empty item between, before or after its commas."
    with_free_text = any(option.specify for option in setting.options)
    if with_free_text and items[-1] not in ranks and all(option.id != items[-1] for option in field.possible_values):
        items.pop()
    if not all(item in ranks for item in items):
        free_text = ", and at most one free text, last and without a comma" if with_free_text else ""
        return f"Must hold only the options {_listed(setting.options)}{free_text}."
    if items != sorted(set(items), key=ranks.__getitem__):
        return f"Must name each option once, in the order {_listed(setting.options)}."
    return None


def _date_problem(field: FieldModel, value: str, setting: Setting) -> str | None:
    try:
        date = read_date(field, value)
    except ValueError as fault:
        return str(fault)
    mandatory = [part for part in field.date_parts if getattr(field, f"{part}s_mandatory")]
    # Rodano's studies hold dates with a mandatory part unknown, unless every part is mandatory.
    if setting.strict_date_parts or len(mandatory) == len(field.date_parts):
        for part in mandatory:
            if getattr(date, part) is None:
                return f"The {part} cannot be {UNKNOWN}."
    if (earliest := date.earliest()) is None:
        return None
    if earliest.year < (first_year := field.min_year or DEFAULT_MIN_YEAR):
        return f"Must not be before {first_year}."
    if field.max_year and earliest.year > field.max_year:
        return f"Must not be after {field.max_year}."
    if not field.allow_date_in_future and earliest.date() > setting.now.date():
        return "Must not be in the future."
    return None


def _file_problem(_: FieldModel, value: str, setting: Setting) -> str | None:
    return None if value in setting.uploads else "Upload the file first, then save the value that the upload gives."


_CHECKS: dict[str, Callable[[FieldModel, str, Setting], str | None]] = {
    "NUMBER": _number_problem,
    "SELECT": _option_problem,
    "RADIO": _option_problem,
    "CHECKBOX": _checkbox_problem,
    "CHECKBOX_GROUP": _group_problem,
    "DATE": _date_problem,
    "DATE_SELECT": _date_problem,
    "FILE": _file_problem,
}
