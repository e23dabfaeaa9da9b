"""What a document is made of. Text is only ever text: nothing here is markup."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

Colour = tuple[int, int, int]
BLACK: Colour = (0, 0, 0)
GREY: Colour = (95, 95, 95)
BLUE: Colour = (24, 58, 98)
RED: Colour = (160, 30, 20)


class Style(NamedTuple):
    size: float
    bold: bool = False
    colour: Colour = BLACK


PLAIN, STRONG, ABSENT = Style(9), Style(9, True), Style(9, colour=GREY)
SMALL, SMALL_STRONG, NOTE = Style(7.5), Style(7.5, True), Style(7.5, colour=GREY)
ALERT = Style(7.5, True, RED)


class Text(NamedTuple):
    text: str
    style: Style = PLAIN
    # Something to tick, before the text.
    box: Literal["round", "square"] | None = None


Cell = Sequence[Text]


class Row(NamedTuple):
    """A single cell spans the table, and stays with the next row. A band is one that heads the rows after it."""

    cells: Sequence[Cell]
    band: bool = False


class Table(NamedTuple):
    """Widths are shares of the page's. The head is repeated on each page."""

    widths: Sequence[float]
    rows: Sequence[Row]
    head: Sequence[str] = ()


class Heading(NamedTuple):
    """Level 0 is a part, which starts a page; 1 an event; 2 a form."""

    text: str
    level: int


Block = Heading | Table | Text


@dataclass(frozen=True)
class Document:
    title: str
    footer: str
    language: str
    created_at: datetime
    blocks: Sequence[Block]
