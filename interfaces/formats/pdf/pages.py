"""Places blocks on A4 pages. Lengths are in points, from the top left."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Literal, NamedTuple

from interfaces.formats.pdf import blocks as b
from interfaces.formats.pdf.faces import Faces
from interfaces.formats.pdf.lines import Line, break_lines

WIDTH, HEIGHT, MARGIN = 595.28, 841.89, 42.0
_SPAN, _BOTTOM = WIDTH - 2 * MARGIN, HEIGHT - 58
_LEADING, _PAD_X, _PAD_Y, _BOX_INDENT = 1.45, 4.0, 2.5, 13.0
# A taller row starts where it is and runs on, rather than leave a gap.
_TALLEST_UNBROKEN = 260.0
_HEADINGS = (b.Style(16, True, b.BLUE), b.Style(13, True, b.BLUE), b.Style(10.5, True, b.BLUE))
_HEAD_FILL, _BAND_FILL = (218, 226, 236), (240, 242, 245)
_CODE_POINTS = "[U+XXXX] on this page is the code point of a character that is invisible, or that no font here has."


class Placed(NamedTuple):
    x: float
    baseline: float
    line: Line
    style: b.Style


class Shape(NamedTuple):
    kind: Literal["fill", "frame", "round", "square"]
    x: float
    y: float
    width: float
    height: float
    colour: b.Colour = b.GREY


@dataclass
class Page:
    shapes: list[Shape] = field(default_factory=list)
    lines: list[Placed] = field(default_factory=list)
    bookmarks: list[tuple[b.Heading, float]] = field(default_factory=list)


class _Set(NamedTuple):
    """A line that has yet to be placed."""

    line: Line
    text: b.Text
    first: bool

    @property
    def height(self) -> float:
        return self.text.style.size * _LEADING


def paginate(document: b.Document, faces: Faces) -> list[Page]:
    return _Flow(document, faces).run()


class _Flow:
    def __init__(self, document: b.Document, faces: Faces) -> None:
        self._document, self._faces = document, faces
        self._pages: list[Page] = []
        self._within: dict[int, str] = {}
        self._top = self._y = 0.0

    def run(self) -> list[Page]:
        self._turn()
        for block in self._document.blocks:
            if isinstance(block, b.Heading):
                self._heading(block)
            elif isinstance(block, b.Table):
                self._table(block)
            else:
                self._paragraph(block)
        for number, page in enumerate(self._pages, 1):
            self._foot(page, f"Page {number} of {len(self._pages)}")
        return self._pages

    def _turn(self) -> None:
        self._pages.append(page := Page())
        self._y = 28.0
        # These only repeat what the document says in full, so two lines of each are enough.
        for text in (b.Text(self._document.title, b.SMALL_STRONG), b.Text(" / ".join(self._within.values()), b.NOTE)):
            self._y = self._place(page, self._set([text], _SPAN)[:2], MARGIN, self._y, _SPAN)
        self._top = self._y = self._y + 8

    def _foot(self, page: Page, number: str) -> None:
        top = _BOTTOM + 8
        if any(placed.line.has_code_points for placed in page.lines):
            self._place(page, self._set([b.Text(_CODE_POINTS, b.ALERT)], _SPAN), MARGIN, top, _SPAN)
        self._place(page, self._set([b.Text(self._document.footer, b.NOTE)], _SPAN), MARGIN, top + 12, _SPAN)
        (last,) = self._set([b.Text(number, b.NOTE)], _SPAN)
        self._place(page, [last], WIDTH - MARGIN - last.line.width, top + 12, _SPAN)

    def _heading(self, heading: b.Heading) -> None:
        self._within = {level: text for level, text in self._within.items() if level < heading.level}
        if self._y > self._top and (not heading.level or self._y + 270 - 85 * heading.level > _BOTTOM):
            self._turn()
        if self._y > self._top:
            self._y += 16 - 5 * heading.level
        self._pages[-1].bookmarks.append((heading, self._y))
        self._paragraph(b.Text(heading.text, _HEADINGS[heading.level]))
        self._within[heading.level] = heading.text

    def _paragraph(self, text: b.Text) -> None:
        if text.style.bold and self._y + 50 > _BOTTOM:
            self._turn()
        for item in self._set([text], _SPAN):
            if self._y + item.height > _BOTTOM:
                self._turn()
            self._y = self._place(self._pages[-1], [item], MARGIN, self._y, _SPAN)
        self._y += 3

    def _table(self, table: b.Table) -> None:
        widths = [_SPAN * share / sum(table.widths) for share in table.widths]
        head = self._cells([[b.Text(name, b.SMALL_STRONG)] for name in table.head], widths) if table.head else []
        rows = [self._cells(row.cells, widths) for row in table.rows]
        # What must come before the next row: the head and, on a later page, the band that the row is under.
        due: list[tuple[list[list[_Set]], b.Colour]] = [(head, _HEAD_FILL)] if head else []
        opening, again = list(due), list(due)
        for index, (row, cells) in enumerate(zip(table.rows, rows, strict=True)):
            following = rows[index + 1 : index + 2] if len(cells) == 1 else []
            needed = sum(map(_unbroken, (*(item for item, _ in due), cells, *following)))
            if row.band:
                again = opening
            if self._y > self._top and self._y + needed > _BOTTOM:
                self._turn()
                due = again
            while True:
                for item, fill in due:
                    self._row(item, widths, fill)
                due = []
                if not any(cells := self._row(cells, widths, _BAND_FILL if row.band else None)):
                    break
                self._turn()
                due = again
            if row.band:
                title = row.cells[0][0]
                continued = self._cells([[title._replace(text=f"{title.text} (continued)")]], widths)
                again = [*opening, (continued, _BAND_FILL)]
        self._y += 6

    def _row(self, cells: list[list[_Set]], widths: list[float], fill: b.Colour | None) -> list[list[_Set]]:
        """Places what fits on this page, and gives the rest."""
        page, room = self._pages[-1], _BOTTOM - self._y - 2 * _PAD_Y
        counts = [max(1, sum(y <= room for y in accumulate(item.height for item in cell[:100]))) for cell in cells]
        here = [cell[:fitting] for cell, fitting in zip(cells, counts, strict=True)]
        x, height = MARGIN, _height(here)
        if fill:
            page.shapes.append(Shape("fill", x, self._y, _SPAN, height, fill))
        for cell, width in zip(here, widths if len(cells) > 1 else [_SPAN], strict=True):
            page.shapes.append(Shape("frame", x, self._y, width, height, (190, 195, 202)))
            self._place(page, cell, x + _PAD_X, self._y + _PAD_Y, width - 2 * _PAD_X)
            x += width
        self._y += height
        return [cell[fitting:] for cell, fitting in zip(cells, counts, strict=True)]

    def _cells(self, cells: Sequence[b.Cell], widths: list[float]) -> list[list[_Set]]:
        pairs = zip(cells, widths if len(cells) > 1 else [_SPAN], strict=True)
        return [self._set(cell, width - 2 * _PAD_X) for cell, width in pairs]

    def _set(self, cell: b.Cell, width: float) -> list[_Set]:
        return [
            _Set(line, text, not index)
            for text in cell
            for index, line in enumerate(break_lines(text.text, text.style, width - _indent(text), self._faces))
        ]

    @staticmethod
    def _place(page: Page, items: Sequence[_Set], x: float, y: float, width: float) -> float:
        for item in items:
            line, text = item.line, item.text
            baseline = y + text.style.size * 1.08
            left = x + width - _indent(text) - line.width if line.right_to_left else x + _indent(text)
            page.lines.append(Placed(left, baseline, line, text.style))
            if text.box and item.first:
                page.shapes.append(Shape(text.box, x + width - 8 if line.right_to_left else x, baseline - 7.2, 8, 8))
            y += item.height
        return y


def _indent(text: b.Text) -> float:
    return _BOX_INDENT if text.box else 0.0


def _height(cells: list[list[_Set]]) -> float:
    return max((sum(item.height for item in cell) for cell in cells), default=0.0) + 2 * _PAD_Y


def _unbroken(cells: list[list[_Set]]) -> float:
    return height if (height := _height(cells)) <= _TALLEST_UNBROKEN else 45.0
