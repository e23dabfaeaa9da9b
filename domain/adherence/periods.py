"""ISO 8601 periods from minutes to weeks, and instants to the millisecond."""

import re
from datetime import UTC, datetime

from domain.errors import Invalid
from domain.instants import FIRST_YEAR, LAST_YEAR

DAY = 24 * 60

_PERIOD = re.compile(r"P(?:(\d{1,7})W)?(?:(\d{1,7})D)?(?:T(?=\d)(?:(\d{1,7})H)?(?:(\d{1,7})M)?)?", re.ASCII)
_CLOCK = re.compile(r"([01]\d|2[0-3]):([0-5]\d)(?::00(?:\.000)?)?", re.ASCII)


def minutes_in(period: str | None) -> int:
    """0 for none, and for what is not a period."""
    if not (match := _PERIOD.fullmatch(period or "")):
        return 0
    return sum(int(count or 0) * unit for count, unit in zip(match.groups(), (7 * DAY, DAY, 60, 1), strict=True))


def days_in(period: str | None) -> int:
    return minutes_in(period) // DAY


def is_period(text: str, *, whole_days: bool) -> bool:
    return minutes_in(text) > 0 and not (whole_days and "T" in text)


def is_clock_time(text: str) -> bool:
    return _CLOCK.fullmatch(text) is not None


def minute_of_day(clock_time: str) -> int:
    return int(clock_time[:2]) * 60 + int(clock_time[3:5])


def to_millisecond(instant: datetime, place: str = "timestamp") -> datetime:
    """Clients echo an event's time in their records, and most keep no microseconds. No zone means UTC."""
    if not FIRST_YEAR < instant.year <= LAST_YEAR:
        raise Invalid.at(place, f"The year must be after {FIRST_YEAR} and before {LAST_YEAR + 1}.")
    return whole_milliseconds(instant.astimezone(UTC) if instant.tzinfo else instant.replace(tzinfo=UTC))


def whole_milliseconds(instant: datetime) -> datetime:
    return instant.replace(microsecond=instant.microsecond // 1000 * 1000)
