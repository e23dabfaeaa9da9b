"""Stored text as the numbers, dates and truth values that rules work with, and back."""

import re
from datetime import date, datetime
from decimal import ROUND_HALF_EVEN, Context, Decimal
from typing import Literal

from domain.design.datasets import DATE_TYPES, FieldModel
from domain.design.rules import Operator
from domain.errors import LogicFailed
from domain.text import is_blank
from domain.values.dates import PartialDate, parse_date, spell_date
from domain.values.formats import read_date

Value = str | Decimal | PartialDate | bool | None
ValueType = Literal["text", "number", "date", "boolean", "any"]

DAY = ("day", "month", "year")
ORDERINGS = {"GREATER": (1,), "GREATER_EQUALS": (0, 1), "LOWER": (-1,), "LOWER_EQUALS": (-1, 0)}
UNARY = ("NULL", "NOT_NULL", "BLANK", "NOT_BLANK")

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)")
_ROUNDING = Context(prec=1000, rounding=ROUND_HALF_EVEN)


def type_of(value: Value) -> ValueType:
    types: dict[type, ValueType] = {str: "text", Decimal: "number", PartialDate: "date", bool: "boolean"}
    return types.get(type(value), "any")


def as_number(text: str | None) -> Decimal | None:
    return Decimal(text) if text and _NUMBER.fullmatch(text.strip()) else None


def as_date(field: FieldModel, text: str | None) -> PartialDate | None:
    """The parts that a DATE lacks are filled in; those that a DATE_SELECT lacks are unknown."""
    if field.type not in DATE_TYPES or not text or is_blank(text):
        return None
    try:
        found = read_date(field, text)
    except ValueError:
        # A migration keeps what is no date.
        return None
    return found.filled() if field.type == "DATE" else found


def field_type(field: FieldModel) -> ValueType:
    if field.type in DATE_TYPES:
        return "date"
    return "number" if field.type == "NUMBER" or field.data_type == "NUMBER" else "text"


def typed(field: FieldModel, text: str | None) -> Value:
    kind = field_type(field)
    return as_date(field, text) if kind == "date" else as_number(text) if kind == "number" else text


def literal(text: str, kind: ValueType) -> Value:
    """A value as a study file writes it. Raises ValueError."""
    if kind == "number":
        if (number := as_number(text)) is None:
            raise ValueError(f"{text!r} is not a number.")
        return number
    if kind == "boolean":
        if text.strip().lower() not in ("true", "false"):
            raise ValueError(f"{text!r} is neither true nor false.")
        return text.strip().lower() == "true"
    if kind == "date":
        time = ("hour", "minute", "second")[: text.count(":") + 1] if ":" in text else ()
        try:
            return parse_date(text.strip(), (*(DAY if "." in text or not time else ()), *time)).filled()
        except ValueError:
            raise ValueError(f"{text!r} is not a date such as 31.12.2024.") from None
    return text


def from_python(value: object) -> Value:
    """What study code returns."""
    if value is None or isinstance(value, str | bool | PartialDate):
        return value
    if isinstance(value, int | float | Decimal) and Decimal(str(value)).is_finite():
        return Decimal(str(value))
    if isinstance(value, datetime):
        return PartialDate(*value.utctimetuple()[:6])
    if isinstance(value, date):
        return PartialDate(value.year, value.month, value.day).filled()
    raise LogicFailed(f"A {type(value).__name__} cannot be used as a value.")


def plain(number: Decimal) -> str:
    return f"{number.normalize(_ROUNDING):f}" if number else "0"


def as_text(value: Value) -> str:
    match value:
        case bool():
            return "true" if value else "false"
        case Decimal():
            return plain(value)
        case PartialDate():
            has_time = value.hour or value.minute or value.second
            return spell_date(value, (*DAY, "hour", "minute", "second") if has_time else DAY)
    return value or ""


def spell(field: FieldModel, value: Value) -> str:
    if isinstance(value, Decimal) and field.type == "NUMBER" and value.adjusted() < 500:
        return plain(value.quantize(Decimal(1).scaleb(-min(field.max_decimal_digits, 400)), context=_ROUNDING))
    if isinstance(value, PartialDate) and field.type in DATE_TYPES:
        is_filled = field.type == "DATE" and value.year is not None
        return spell_date(value.filled() if is_filled else value, field.date_parts)
    return as_text(value)


def applies(operator: Operator, kind: ValueType) -> bool:
    if operator in ORDERINGS:
        return kind in ("number", "date", "any")
    return kind in ("text", "any") if operator in ("CONTAINS", "NOT_CONTAINS", "BLANK") else True


def satisfies(operator: Operator, kind: ValueType, left: Value, right: Value = None) -> bool:
    if operator in UNARY:
        absent = left is None or (operator.endswith("BLANK") and isinstance(left, str) and is_blank(left))
        return absent != operator.startswith("NOT_")
    if operator in ("CONTAINS", "NOT_CONTAINS"):
        if not isinstance(left, str) or not isinstance(right, str):
            raise LogicFailed(f"{operator} needs two texts, and one is null.")
        return (right in left) == (operator == "CONTAINS")
    if left is None or right is None:
        return _with_null(operator, kind, left, right)
    order = _compare(left, right)
    return order in ORDERINGS[operator] if operator in ORDERINGS else (order == 0) == (operator == "EQUALS")


def _with_null(operator: Operator, kind: ValueType, left: Value, right: Value) -> bool:
    if operator in ORDERINGS:
        return False
    if kind == "number":
        return (left is right) == (operator == "EQUALS")
    if kind == "date" and left is not None:
        raise LogicFailed(f"{operator} cannot compare a date with null.")
    return operator == "NOT_EQUALS" and right is None


def _compare(left: Value, right: Value) -> int:
    if isinstance(left, PartialDate) and isinstance(right, PartialDate):
        return left.compare(right)
    if isinstance(left, Decimal) and isinstance(right, Decimal):
        return (left > right) - (left < right)
    if type(left) is not type(right):
        raise LogicFailed(f"A {type_of(left)} cannot be compared with a {type_of(right)}.")
    return int(left != right)
