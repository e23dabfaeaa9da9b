"""Dates as fields spell them: `dd.MM.yyyy HH:mm:ss`, or any run of those parts, some perhaps Unknown."""

import re
from calendar import monthrange
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import NamedTuple

UNKNOWN = "Unknown"
_SEPARATOR = {"day": "", "month": ".", "year": ".", "hour": " ", "minute": ":", "second": ":"}
_SYMBOL = {"day": "dd", "month": "MM", "year": "yyyy", "hour": "HH", "minute": "mm", "second": "ss"}


class PartialDate(NamedTuple):
    """None stands for a part that is unknown or that the field does not have."""

    year: int | None = None
    month: int | None = None
    day: int | None = None
    hour: int | None = None
    minute: int | None = None
    second: int | None = None

    @classmethod
    def of(cls, instant: datetime) -> "PartialDate":
        return cls(*instant.timetuple()[:6])

    def filled(self) -> "PartialDate":
        """With each missing part at its lowest; a time of day on its own falls on 1 January 1970."""
        # 1972 is the first year since then in which 29 February exists.
        year = self.year or (1972 if (self.month, self.day) == (2, 29) else 1970)
        return PartialDate(year, self.month or 1, self.day or 1, self.hour or 0, self.minute or 0, self.second or 0)

    def compare(self, other: "PartialDate") -> int:
        """Part by part. At the first part that either does not know, the two count as equal."""
        for mine, theirs in zip(self, other, strict=True):
            if mine is None or theirs is None:
                return 0
            if mine != theirs:
                return -1 if mine < theirs else 1
        return 0

    def earliest(self) -> datetime | None:
        """The first instant that it can stand for; there is none without a year."""
        if self.year is None:
            return None
        time = (self.hour or 0, self.minute or 0, self.second or 0)
        return datetime(self.year, self.month or 1, self.day or 1, *time, tzinfo=UTC)


def _join(parts: Sequence[str], texts: Sequence[str]) -> str:
    return "".join((_SEPARATOR[part] if index else "") + texts[index] for index, part in enumerate(parts))


def pattern_of(parts: Sequence[str]) -> str:
    return _join(parts, [_SYMBOL[part] for part in parts])


def spell_date(date: PartialDate, parts: Sequence[str]) -> str:
    numbers = [(getattr(date, part), len(_SYMBOL[part])) for part in parts]
    return _join(parts, [UNKNOWN if number is None else f"{number:0{width}}" for number, width in numbers])


@cache
def _expression(parts: tuple[str, ...], with_unknown: bool) -> re.Pattern[str]:
    unknown = f"|{UNKNOWN}" if with_unknown else ""
    groups = [f"([0-9]{{{len(_SYMBOL[part])}}}{unknown})" for part in parts]
    return re.compile(_join(parts, groups).replace(".", r"\."))


# A value is read again by each check, rule and view that meets it.
@lru_cache(maxsize=4096)
def parse_date(text: str, parts: tuple[str, ...], *, with_unknown: bool = False) -> PartialDate:
    """Raises ValueError with a message for the person who typed the text."""
    match = _expression(parts, with_unknown).fullmatch(text)
    if not match:
        hint = f", with {UNKNOWN} for a part that is not known" if with_unknown else ""
        raise ValueError(f"Must be written as {pattern_of(parts)}{hint}.")
    known = {part: int(item) for part, item in zip(parts, match.groups(), strict=True) if item != UNKNOWN}
    for coarse, fine in (("year", "month"), ("month", "day")):
        if coarse in parts and coarse not in known and fine in known:
            raise ValueError(f"The {fine} cannot be known when the {coarse} is not.")
    date = PartialDate(**known)
    if not _exists(date):
        raise ValueError("There is no such date or time.")
    return date


def _exists(date: PartialDate) -> bool:
    if date.year == 0 or (date.month is not None and not 1 <= date.month <= 12):
        return False
    # Without a year, 29 February must be possible.
    last_day = monthrange(date.year or 2000, date.month or 1)[1]
    return (
        (date.day is None or 1 <= date.day <= last_day)
        and (date.hour or 0) < 24
        and (date.minute or 0) < 60
        and (date.second or 0) < 60
    )
