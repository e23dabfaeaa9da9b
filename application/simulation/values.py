"""Invents values that a field accepts."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from random import Random

from rstr.xeger import Xeger

from domain.design.datasets import DATE_TYPES, FieldModel, Option
from domain.design.design import Design
from domain.values.dates import PartialDate, spell_date
from domain.values.formats import Setting, format_problem, max_length_of

ATTEMPTS = 30

_PHRASES = (
    "No change reported",
    "Feeling better",
    "Mild fatigue",
    "See source notes",
    "Confirmed by phone",
    'Says "much the same"',
    "Dose < 10 mg & stable",
    "Légère amélioration",
)


class Inventor:
    def __init__(self, design: Design, random: Random) -> None:
        self._design, self._random = design, random

    def value(
        self, field: FieldModel, options: Sequence[Option], now: datetime, visit_date: datetime | None, refusals: int
    ) -> str | None:
        """None if nothing that was tried passes the field's format checks. Dates keep to their visit at first."""
        setting = Setting(now, (), options, self._design.strict_date_parts)
        for attempt in range(ATTEMPTS):
            by_pattern = field.matcher and attempt % 2
            date = (
                visit_date
                if visit_date and not (refusals or attempt)
                else self._some_day(field, now, visit_date, refusals)
            )
            candidate = self._matching(field) if by_pattern else self._candidate(field, options, date)
            if candidate.strip() and format_problem(field, candidate, setting) is None:
                return candidate
        return None

    def _some_day(self, field: FieldModel, now: datetime, visit_date: datetime | None, refusals: int) -> datetime:
        random = self._random
        if visit_date:
            return min(now, visit_date + timedelta(days=random.uniform(-10, 10) * refusals))
        # A year on its own is nearly always one of birth; other dates of a history precede the study.
        years_back = (
            random.uniform(20, 80) if field.date_parts == ("year",) else random.uniform(2, 8) / (1 + refusals / 3)
        )
        return now - timedelta(days=365 * years_back)

    def _candidate(self, field: FieldModel, options: Sequence[Option], date: datetime) -> str:
        random = self._random
        if field.type == "NUMBER":
            return self._number(field)
        if field.type in DATE_TYPES:
            return self._date(field, date)
        if field.type == "CHECKBOX":
            return random.choice(("true", "false"))
        if field.type == "CHECKBOX_GROUP":
            return ",".join("Something else" if o.specify else o.id for o in options if random.random() < 0.4)
        return random.choice(options).id if options else random.choice(_PHRASES)[: max_length_of(field)].strip()

    def _matching(self, field: FieldModel) -> str:
        # The generator reads Python's dialect, which has no Unicode classes.
        pattern = re.sub(r"\\p\{(\w+)\}", lambda match: "A" if match[1] in ("Lu", "Upper") else "a", field.matcher)
        try:
            return Xeger(self._random, star_plus_limit=6).xeger(pattern)
        except (re.error, LookupError, ValueError):
            return ""

    def _number(self, field: FieldModel) -> str:
        places = min(field.max_decimal_digits, 2)
        largest = 10 ** min(field.max_integer_digits or 3, 18) - 1
        high = Decimal(str(max(largest, field.min_value or 0) if field.max_value is None else field.max_value))
        low = Decimal(str((0 if high >= 0 else high - 9) if field.min_value is None else field.min_value))
        first = int(low.scaleb(places).to_integral_value(ROUND_CEILING))
        last = int(high.scaleb(places).to_integral_value(ROUND_FLOOR))
        return f"{Decimal(self._random.randint(first, max(first, last))).scaleb(-places):f}"

    def _date(self, field: FieldModel, instant: datetime) -> str:
        random, date = self._random, PartialDate.of(instant)
        year = min(max(date.year or 0, field.min_year), field.max_year or 9999)
        date = date._replace(year=year)
        if field.type == "DATE_SELECT" and not field.days_mandatory and random.random() < 0.2:
            date = date._replace(day=None)
        return spell_date(date, field.date_parts)
