"""A cell as its field spells it. Where it could mean two things, it is refused with the question."""

import re
from collections.abc import Iterable
from typing import Literal

from domain.design.datasets import DATE_TYPES, OPTION_TYPES, FieldModel
from domain.values.dates import pattern_of
from domain.values.formats import items_of, read_date
from interfaces.formats.odm.values import stored_value
from interfaces.formats.tables.sheets import Cell

DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]

_MARKS = {"point": ".", "comma": ","}
_TRUTH = dict.fromkeys(("true", "yes", "y", "1"), "true") | dict.fromkeys(("false", "no", "n", "0"), "false")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_ONE_MARK = re.compile(r"-?[0-9]*([.,])[0-9]+")
_EITHER_WAY = re.compile(r"-?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"(-?[1-9][0-9]{0,2}([., '\u2019\xa0\u202f])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?")
_TIME = re.compile(r"(?:^|[ T]+)([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?(?: ?([ap])m)?$", re.IGNORECASE)


class Speller:
    def __init__(
        self, date_order: DateOrder | None, mark: DecimalMark | None, delimiter: str, numbers: Iterable[Cell]
    ) -> None:
        """`numbers` are all the sheet's, which may show what its decimal mark is."""
        self._date_order, self._given = date_order, _MARKS.get(mark or "")
        texts = (_signed(cell.text) for cell in numbers if not cell.is_typed)
        seen = {match[1] for text in texts if (match := _ONE_MARK.fullmatch(text)) and not _EITHER_WAY.fullmatch(text)}
        self._evident = seen.pop() if len(seen) == 1 else "." if not seen and delimiter == "," else None

    def spell(self, field: FieldModel, cell: Cell) -> str:
        """Raises ValueError. What is not recognised is handed on as it is, for the field's own check."""
        text = cell.text.strip()
        if cell.fault:
            raise ValueError(cell.fault)
        if field.type == "NUMBER":
            return text if cell.is_typed else self._number(_signed(text))
        if field.type in DATE_TYPES:
            return self._date(field, text)
        if field.type in OPTION_TYPES:
            return _options(field, text)
        return _TRUTH.get(text.lower(), text) if field.type == "CHECKBOX" else re.sub("\r\n?", "\n", text)

    def _number(self, text: str) -> str:
        if _EITHER_WAY.fullmatch(text):
            if text[-4] == (self._given or self._evident):
                return text.replace(",", ".")
            if self._given:
                return text[:-4] + text[-3:]
            raise ValueError(f"Is the mark in {text} a decimal one? Give the decimal mark: point or comma.")
        if match := _ONE_MARK.fullmatch(text):
            if self._given not in (None, match[1]):
                raise ValueError(f"{text} does not have the decimal mark that was given.")
            return re.sub(r"^(-?)\.", r"\g<1>0.", text.replace(",", "."))
        if (match := _GROUPED.fullmatch(text)) and match[2] != self._given:
            return match[1].replace(match[2], "") + (f".{match[3]}" if match[3] else "")
        return text

    def _date(self, field: FieldModel, text: str) -> str:
        if self._date_order != "mdy" or "day" not in field.date_parts:
            try:
                read_date(field, text)
            except ValueError:
                pass
            else:
                return text
        clock = _TIME.search(text)
        day = self._iso_day(text[: clock.start()].rstrip(", ") if clock else text)
        candidates = [day]
        if clock:
            hour = (
                int(clock[1]) % 12 + 12 * (clock[4].lower() == "p")
                if clock[4] and int(clock[1]) < 13
                else int(clock[1])
            )
            candidates = [f"{day}T{hour:02}:{clock[2]}:{clock[3] or '00'}".removeprefix("T")]
        elif "hour" in field.date_parts:
            candidates.append(f"{day}T00:00:00")
        for candidate in candidates:
            if spelled := stored_value(field, candidate):
                return spelled
        raise ValueError(f"{text[:100]!r} is not a date that fits {pattern_of(field.date_parts)}.")

    def _iso_day(self, text: str) -> str:
        parts = re.split(r"[-./, ]+", text.rstrip("."))
        if len(parts) == 1 and (packed := re.fullmatch("([0-9]{1,2})([A-Za-z]{3})([0-9]{4})", text)):
            parts = list(packed.groups())
        named = [index for index, part in enumerate(parts) if _month(part)]
        parts = [str(_month(part) or part) for part in parts]
        if not all(part.isascii() and part.isdigit() and len(part) <= 4 for part in parts) or len(parts) not in (2, 3):
            return text
        if len(parts[0]) != 4:
            if len(parts[-1]) != 4:
                raise ValueError(f"{text[:100]!r} needs a year of four digits.")
            is_month_first = len(parts) == 3 and (
                named == [0] if named else self._is_month_first(text, *map(int, parts[:2]))
            )
            parts = [parts[2], *parts[:2]] if is_month_first else parts[::-1]
        return "-".join(part.zfill(2) for part in parts)

    def _is_month_first(self, text: str, first: int, second: int) -> bool:
        if self._date_order:
            return self._date_order == "mdy"
        # With dots, the day comes first, as it does in the study itself.
        if "." in text or first > 12 or first == second:
            return False
        if second > 12:
            return True
        raise ValueError(f"Is the day or the month first in {text}? Give the date order: dmy or mdy.")


def _signed(text: str) -> str:
    return text.strip().replace("\u2212", "-").removeprefix("+")


def _month(word: str) -> int | None:
    return next((n for n, name in enumerate(_MONTHS, start=1) if len(word) > 2 and name.startswith(word.lower())), None)


def _options(field: FieldModel, text: str) -> str:
    """By id, or else by any spelling of an id or a label that only one option has."""
    order = [option.id for option in field.possible_values]

    def option_id(item: str) -> str:
        alike = [
            o.id for o in field.possible_values if item.casefold() in map(str.casefold, (o.id, *o.shortname.values()))
        ]
        return alike[0] if item not in order and len(alike) == 1 else item

    if (whole := option_id(text)) in order:
        return whole
    items = [option_id(item.strip()) for item in items_of(field, text)]
    return ",".join(sorted(items, key=lambda item: order.index(item) if item in order else len(order)))
