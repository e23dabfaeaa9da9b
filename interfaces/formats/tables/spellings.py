"""A cell as its field spells it. Where it could mean two things, it is refused with the question."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Literal, NamedTuple

from domain.design.datasets import DATE_TYPES, OPTION_TYPES, FieldModel
from domain.values.dates import pattern_of
from domain.values.formats import items_of, read_date
from interfaces.formats.odm.values import stored_value
from interfaces.formats.tables.sheets import Cell

DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]
OptionsBy = Literal["ids", "labels"]


class Spellings(NamedTuple):
    """What the user has said about a table."""

    date_order: DateOrder | None
    decimal_mark: DecimalMark | None
    options_by: OptionsBy | None


_MARKS = {"point": ".", "comma": ","}
_TRUTH = dict.fromkeys(("true", "yes", "y", "1"), "true") | dict.fromkeys(("false", "no", "n", "0"), "false")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_ONE_MARK = re.compile(r"-?[0-9]*([.,])[0-9]+")
_EITHER_WAY = re.compile(r"-?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"(-?[1-9][0-9]{0,2}([., '\u2019\xa0\u202f])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?")
_TIME = re.compile(r"(?:^|[ T]+)([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?(?: ?([ap])m)?$", re.IGNORECASE)


class Unclear(ValueError):
    """It must be asked about even where the stored value has the same text."""


class Speller:
    def __init__(self, given: Spellings, delimiter: str, numbers: Iterable[Cell]) -> None:
        """`numbers` are all the sheet's, which may show what its decimal mark is."""
        self._date_order, self._given, self._options_by = (
            given.date_order,
            _MARKS.get(given.decimal_mark or ""),
            given.options_by,
        )
        seen = {mark for cell in numbers if not cell.is_typed and (mark := _evident_mark(_signed(cell.text)))}
        self._evident = seen.pop() if len(seen) == 1 else "." if not seen and delimiter == "," else None
        self._was_month_first: bool | None = None

    def spell(self, field: FieldModel, cell: Cell) -> str:
        """Raises ValueError. What is not recognised is handed on as it is, for the field's own check."""
        text = cell.text.strip()
        if cell.fault:
            raise Unclear(cell.fault)
        if field.type == "NUMBER":
            return text if cell.is_typed else self._number(_signed(text))
        if field.type in DATE_TYPES:
            return self._date(field, text, is_typed=cell.is_typed)
        if cell.is_dressed:
            raise Unclear(f"The cell holds {text}, and its format shows something else; enter it as text.")
        if field.type in OPTION_TYPES:
            return _options(field, text, self._options_by)
        return _TRUTH.get(text.lower(), text) if field.type == "CHECKBOX" else re.sub("\r\n?", "\n", text)

    def _number(self, text: str) -> str:
        if re.fullmatch(r"-?[0-9]([.,][0-9]+)?[Ee][-+]?[0-9]{1,2}", text):
            return f"{Decimal(text.replace(',', '.')):f}"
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

    def _date(self, field: FieldModel, text: str, *, is_typed: bool) -> str:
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
        elif is_typed and "hour" in field.date_parts:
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
        if "." in text or first == second:
            return False
        is_month_first = second > 12
        if max(first, second) > 12 and self._was_month_first in (None, is_month_first):
            self._was_month_first = is_month_first
            return is_month_first
        raise ValueError(f"Is the day or the month first in {text}? Give the date order: dmy or mdy.")


def _signed(text: str) -> str:
    return text.strip().replace("\u2212", "-").removeprefix("+")


def _month(word: str) -> int | None:
    return next((n for n, name in enumerate(_MONTHS, start=1) if len(word) > 2 and name.startswith(word.lower())), None)


def _evident_mark(text: str) -> str | None:
    if _EITHER_WAY.fullmatch(text):
        return None
    if match := _ONE_MARK.fullmatch(text):
        return match[1]
    if grouped := _GROUPED.fullmatch(text):
        return text[-len(grouped[3]) - 1] if grouped[3] else {",": ".", ".": ","}.get(grouped[2])
    return None


def _options(field: FieldModel, text: str, by: OptionsBy | None) -> str:
    order = [option.id for option in field.possible_values]

    def option_id(item: str) -> str | None:
        folded = ",".join(part.strip() for part in item.casefold().split(","))
        ids = [item] if item in order else [name for name in order if name.casefold() == folded]
        labels = [
            option.id
            for option in field.possible_values
            if folded in (",".join(map(str.strip, label.casefold().split(","))) for label in option.shortname.values())
        ]
        found = set(ids if by == "ids" else labels or ids if by == "labels" else ids + labels)
        if len(found) > 1:
            raise Unclear(
                f"{item!r} could be the option {' or '.join(sorted(found))}. Say whether options are ids or labels."
            )
        return next(iter(found), None)

    # A label may have commas of its own, so the longest run of parts that is one counts.
    parts, items = items_of(field, text), list[str]()
    longest = 1 + max((label.count(",") for o in field.possible_values for label in o.shortname.values()), default=0)
    while parts:
        runs = ((size, option_id(",".join(parts[:size]).strip())) for size in range(min(longest, len(parts)), 0, -1))
        size, item = next(((size, item) for size, item in runs if item), (1, parts[0].strip()))
        items.append(item)
        del parts[:size]
    return ",".join(sorted(items, key=lambda item: order.index(item) if item in order else len(order)))
