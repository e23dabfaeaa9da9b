"""The functions of formulas. A new one is a function here and a line in `FUNCTIONS`."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_DOWN, Decimal, Inexact, localcontext
from functools import partial, reduce
from operator import add, ge, gt, le, lt, mul, sub, truediv
from typing import Any

from dateutil.relativedelta import relativedelta

from domain.text import is_blank
from domain.values.dates import PartialDate
from domain.values.typed import Value, ValueType, as_number, as_text, plain

_NUMBER: tuple[ValueType, ...] = ("number",)
_PARTS = PartialDate._fields


@dataclass(frozen=True)
class Function:
    """`call` raises ArithmeticError or ValueError to fail."""

    call: Callable[..., Value]
    parameters: tuple[ValueType, ...]
    result: ValueType
    # Whether the last parameter may be repeated.
    variadic: bool = False
    takes_null: bool = False
    takes_now: bool = False


def _instant(date: PartialDate) -> datetime:
    if (instant := date.earliest()) is None:
        raise ValueError("the year is unknown")
    return instant


def _add(parts: tuple[str, ...], date: PartialDate, *amounts: Decimal) -> PartialDate:
    if any(getattr(date, part) is None for part in parts):
        raise ValueError("that part of the date is unknown")
    instant = _instant(date)
    for part, amount in zip(parts, amounts, strict=True):
        step: dict[str, Any] = {f"{part}s": int(amount)}
        instant += relativedelta(**step)
    return PartialDate(
        *(new if old is not None else None for old, new in zip(date, PartialDate.of(instant), strict=True))
    )


def _difference(unit: str, first: PartialDate, second: PartialDate) -> Decimal:
    earlier, later = sorted((_instant(first), _instant(second)))
    months = (later.year - earlier.year) * 12 + later.month - earlier.month
    months -= later.timetuple()[2:6] < earlier.timetuple()[2:6]
    span = later - earlier
    return Decimal({"YEARS": months // 12, "MONTHS": months, "DAYS": span.days}.get(unit, int(span.total_seconds())))


def _create_date(*parts: Decimal) -> PartialDate:
    year, month, day, hour, minute, second = map(int, parts)
    return PartialDate.of(datetime(year, month, day, hour, minute, second, tzinfo=UTC))


def _month_of(date: PartialDate) -> PartialDate:
    if date.month is None:
        raise ValueError("the month is unknown")
    return PartialDate(date.year, date.month, 1, 0, 0, 0)


def _is_equal(first: Value, second: Value) -> bool:
    if isinstance(first, PartialDate) and isinstance(second, PartialDate):
        return first.compare(second) == 0
    return first is not None and type(first) is type(second) and first == second


def _concat(*parts: Value) -> str:
    texts = (as_text(part) + (".0" if isinstance(part, Decimal) and "." not in plain(part) else "") for part in parts)
    return "".join(text for text in texts if not is_blank(text))


def _to_number(text: str) -> Decimal:
    if (number := as_number(text)) is None:
        raise ValueError("the text is not a number")
    return number


def _inverse(number: Decimal) -> Decimal:
    with localcontext() as context:
        context.traps[Inexact] = True
        return 1 / number


def _round(number: Decimal, digits: Decimal) -> Decimal:
    return number.quantize(Decimal(1).scaleb(-int(digits)), ROUND_HALF_DOWN)


def _bmi(kilograms: Decimal | None, centimetres: Decimal | None) -> Decimal | None:
    return None if kilograms is None or centimetres is None else kilograms / (centimetres / 100) ** 2


def _numeric(call: Callable[..., Value], count: int, **options: bool) -> Function:
    return Function(call, _NUMBER * count, "number", **options)


def _folding(operator: Callable[[Any, Any], Any], least: int) -> Function:
    return _numeric(lambda *numbers: reduce(operator, numbers), least, variadic=True)


def _of_known(statistic: Callable[[list[Decimal]], Decimal]) -> Function:
    return _numeric(
        lambda *numbers: statistic([n for n in numbers if n is not None]), 1, variadic=True, takes_null=True
    )


def _comparing(operator: Callable[[Any, Any], Any]) -> Function:
    return Function(operator, ("number", "number"), "boolean")


FUNCTIONS: dict[str, Function] = {
    "TODAY": Function(PartialDate.of, (), "date", takes_now=True),
    "CREATE_DATE": Function(_create_date, ("number",) * 6, "date"),
    "MONTH_OF_DATE": Function(_month_of, ("date",), "date"),
    **{f"ADD_{part.upper()}S": Function(partial(_add, (part,)), ("date", "number"), "date") for part in _PARTS},
    "ADD_DURATION": Function(
        partial(_add, _PARTS), ("date", "number", "number", "number", "number", "number", "number"), "date"
    ),
    **{
        f"DIFFERENCE_IN_{unit}": Function(partial(_difference, unit), ("date", "date"), "number")
        for unit in ("YEARS", "MONTHS", "DAYS", "SECONDS")
    },
    "IF": Function(lambda test, then, otherwise: then if test else otherwise, ("boolean", "any", "any"), "any"),
    "IS_EQUAL_TO": Function(_is_equal, ("any", "any"), "boolean", takes_null=True),
    "IS_BLANK": Function(is_blank, ("text",), "boolean", takes_null=True),
    "IS_GREATER_THAN": _comparing(gt),
    "IS_GREATER_OR_EQUAL_TO": _comparing(ge),
    "IS_LESS_THAN": _comparing(lt),
    "IS_LESS_OR_EQUAL_TO": _comparing(le),
    "CONCAT": Function(_concat, ("any",), "text", variadic=True, takes_null=True),
    "UPPERCASE": Function(lambda text: text and text.upper(), ("text",), "text", takes_null=True),
    "LOWERCASE": Function(lambda text: text and text.lower(), ("text",), "text", takes_null=True),
    "NUMBER_TO_STRING": Function(plain, ("number",), "text"),
    "STRING_TO_NUMBER": Function(_to_number, ("text",), "number"),
    "SUM": _folding(add, 1),
    "MULTIPLY": _folding(mul, 1),
    "SUBTRACT": _folding(sub, 2),
    "DIVIDE": _folding(truediv, 2),
    "MIN": _folding(min, 1),
    "MAX": _folding(max, 1),
    "AVERAGE": _of_known(statistics.mean),
    "MEDIAN": _of_known(statistics.median),
    "POWER": _numeric(pow, 2),
    "SQRT": _numeric(Decimal.sqrt, 1),
    "ABS": _numeric(Decimal.copy_abs, 1),
    "CEIL": _numeric(lambda number: number.to_integral_value(ROUND_CEILING), 1),
    "FLOOR": _numeric(lambda number: number.to_integral_value(ROUND_FLOOR), 1),
    "INVERSE": _numeric(_inverse, 1),
    "MODULO": _numeric(lambda number, divisor: Decimal(int(number) % int(divisor)), 2),
    "ROUND": _numeric(_round, 2),
    "BMI": _numeric(_bmi, 2, takes_null=True),
}
