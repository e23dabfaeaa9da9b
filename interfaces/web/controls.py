"""A field's value as the controls of a page hold it, and back."""

from calendar import month_name
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from application.casebook.views import FieldView
from domain.design.datasets import FieldModel
from domain.values.dates import UNKNOWN, pattern_of
from domain.values.formats import DEFAULT_MIN_YEAR, NUMBER, items_of, read_date
from interfaces.web.templating import Words

Kind = Literal["line", "lines", "select", "radios", "checkbox", "checkboxes", "parts", "file"]
# Labels by value.
Choices = dict[str, str]

_CHOOSERS: dict[str, Kind] = {"SELECT": "select", "RADIO": "radios", "CHECKBOX_GROUP": "checkboxes"}
_YEARS_AHEAD = 30


@dataclass(frozen=True)
class Control:
    kind: Kind
    # What the browser will send if nobody touches it.
    held: list[str]
    original: str
    choices: Choices = field(default_factory=dict)
    # For a date that is chosen part by part.
    parts: dict[str, Choices] = field(default_factory=dict)
    free_text: str | None = None
    pattern: str = ""
    order: tuple[float, str] = (0, "")


def joined(model: FieldModel, sent: Sequence[str]) -> str:
    """The value that a field's controls stand for. Browsers send every line break as CRLF."""
    if model.type == "CHECKBOX":
        return "true" if "true" in sent else "false"
    if model.type == "CHECKBOX_GROUP":
        return ",".join(item for item in sent if item.strip())
    if model.type == "DATE_SELECT" and len(sent) > 1:
        return ".".join(sent) if any(sent) else ""
    return plain_lines(sent[-1]) if sent else ""


def plain_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def control_for(model: FieldModel, view: FieldView | None, words: Words, this_year: int) -> Control:
    """A stored value that does not fit its type, as a migration may bring, is still shown as it is."""
    value = (view.shown_value if view else None) or ""

    def control(kind: Kind, held: list[str], **more: object) -> Control:
        return Control(kind, held, joined(model, held), order=_order(model, value), **more)  # type: ignore[arg-type]

    if kind := _CHOOSERS.get(model.type):
        choices, items = _choices(model, view, words), items_of(model, value) if value else []
        is_open = kind == "checkboxes" and any(option.specify for option in model.possible_values)
        free_text = (items.pop() if items and items[-1] not in choices else "") if is_open else None
        labels = {option.id: words.label(option) for option in model.possible_values}
        choices |= {item: labels.get(item, item) for item in items if item not in choices}
        held = [key for key in choices if key in items] + ([free_text] if free_text else [])
        return control(kind, held, choices=choices, free_text=free_text)
    if model.type == "CHECKBOX" and value in ("", "true", "false"):
        return control("checkbox", [value])
    if model.type == "FILE":
        return control("file", [value])
    if model.type == "DATE_SELECT":
        parts = {part: _part_choices(model, part, this_year) for part in model.date_parts}
        held = value.split(".") if value else [""] * len(parts)
        fits = len(held) == len(parts) and all(item in c for item, c in zip(held, parts.values(), strict=True))
        if parts and (fits or not value):
            return control("parts", held, parts=parts)
    is_long = model.type == "TEXTAREA" or "\n" in plain_lines(value)
    pattern = pattern_of(model.date_parts) if model.type in ("DATE", "DATE_SELECT") else ""
    return control("lines" if is_long else "line", [value], pattern=pattern)


def _choices(model: FieldModel, view: FieldView | None, words: Words) -> Choices:
    if view and view.options is not None:
        return {option.id: option.label for option in view.options}
    return {
        option.id: words.text(option.shortname) or option.id for option in model.possible_values if not option.retired
    }


def _part_choices(model: FieldModel, part: str, this_year: int) -> Choices:
    if part == "year":
        last = min(model.max_year or this_year + _YEARS_AHEAD * model.allow_date_in_future, 9999)
        known = {f"{year:04}": str(year) for year in range(last, (model.min_year or DEFAULT_MIN_YEAR) - 1, -1)}
    elif part == "month":
        known = {f"{number:02}": month_name[number] for number in range(1, 13)}
    else:
        known = {f"{number:02}": str(number) for number in range(1, 32)}
    return known if getattr(model, f"{part}s_mandatory") else {UNKNOWN: UNKNOWN} | known


def _order(model: FieldModel, value: str) -> tuple[float, str]:
    """For sorting rows. Blanks come last."""
    if model.type == "NUMBER" and NUMBER.fullmatch(value):
        return float(value), ""
    with suppress(ValueError):
        if model.date_parts and (earliest := read_date(model, value).earliest()):
            return earliest.timestamp(), ""
    return (0 if value else float("inf")), value.casefold()
