"""The arithmetic of charts."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal

from domain.design.reporting import ChartRange
from domain.text import is_blank
from domain.values.typed import as_number

# A step up or down in a running count.
Change = tuple[datetime, int]


def cumulative(changes: Iterable[Change]) -> Iterator[tuple[date, int]]:
    """The count at the end of each day in UTC that has a change."""
    by_day: Counter[date] = Counter()
    for instant, step in changes:
        by_day[instant.date()] += step
    total = 0
    for day in sorted(by_day):
        total += by_day[day]
        yield day, total


def state_changes(
    passed: Sequence[tuple[datetime, str]], included: Collection[str], excluded: Collection[str]
) -> list[Change]:
    """A status counts from when it last entered an included state, until it next enters an excluded one."""
    changes: list[Change] = []
    for instant, state_id in passed:
        if state_id in excluded:
            changes += [(instant, -1)] if len(changes) == 1 else []
        elif state_id in included:
            changes = [(instant, 1)]
    return changes


def range_index(ranges: Sequence[ChartRange], value: str | None) -> int | None:
    """Of the first range that takes the value."""
    return next((index for index, item in enumerate(ranges) if item.other or _takes(item, value)), None)


def _takes(item: ChartRange, value: str | None) -> bool:
    if is_blank(value):
        return False
    if (number := as_number(value)) is None:
        return value == item.value
    if item.min is None and item.max is None:
        return number == as_number(item.value)
    # Through text, or a bound of 0.1 would be a little more than the value 0.1.
    within = (item.min is None or Decimal(str(item.min)) <= number) and (
        item.max is None or number < Decimal(str(item.max))
    )
    return within or number == as_number(item.value)
