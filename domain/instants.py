"""Instants are UTC, with microseconds."""

import re
from datetime import UTC, datetime

# Leaves room for schedule arithmetic on either side, and keeps every year at four digits.
FIRST_YEAR, LAST_YEAR = 1000, 8999

_ISO = re.compile(r"(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?)(Z|[-+ ]\d\d(?::?\d\d)?)?)?", re.ASCII)


def parse_instant(text: str) -> datetime:
    """Read ISO 8601. No zone means UTC, and no time means the start of the day."""
    match = _ISO.fullmatch(text.strip().upper())
    try:
        if not match:
            raise ValueError("write it like 2025-03-14T09:30:00Z or 2025-03-14")
        day, time, zone = match.groups()
        # A "+" that was not escaped in a URL arrives as a space.
        zone = (zone or "Z").replace(" ", "+")
        instant = datetime.fromisoformat(f"{day}T{time or '00:00'}{zone}")
        if not FIRST_YEAR < instant.year <= LAST_YEAR:
            raise ValueError(f"the year must be after {FIRST_YEAR} and before {LAST_YEAR + 1}")
    except ValueError as error:
        raise ValueError(f"{text[:60]!r} is not an instant: {error}") from None
    return instant.astimezone(UTC)


def iso(instant: datetime) -> str:
    """The spelling for people and for the API: no fraction on a whole second."""
    return instant.astimezone(UTC).isoformat().replace("+00:00", "Z")


def stamp(instant: datetime) -> str:
    """The stored spelling: fixed width, so that text order is time order."""
    return instant.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
