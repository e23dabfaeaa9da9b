"""An extract as an xlsx workbook. What does not fit Excel's limits moves, and is never cut or rounded."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from tempfile import TemporaryDirectory
from typing import IO, Any

from xlsxwriter import Workbook  # type: ignore[import-untyped]
from xlsxwriter.worksheet import Worksheet  # type: ignore[import-untyped]

from application.extracts.rows import Extract
from application.ports import Progress, no_progress
from domain.errors import Refused
from domain.extracts.codebook import CODEBOOK_HEADERS, codebook_rows
from domain.extracts.names import Names
from domain.extracts.tables import Table
from domain.values.formats import NUMBER
from interfaces.formats.extracts.spooling import spooled

MAX_ROWS = 1_048_576
MAX_COLUMNS = 16_384
MAX_NAME_LENGTH = 31
MAX_DIGITS = 15
# In UTF-16 units, of which a character takes one or two.
MAX_CELL_LENGTH = 32_767

_CODEBOOK, _LONG_VALUES = "Codebook", "Long values"
_UNFIT_FOR_A_SHEET = re.compile(r"[^\w.-]|[^\x00-\uffff]")
_TO_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4})|[\x00-\x08\x0b-\x1f\ufffe\uffff]")


def write_workbook(extract: Extract, progress: Progress = no_progress) -> Iterator[bytes]:
    for table in extract.tables:
        if len(table.columns) > MAX_COLUMNS:
            raise Refused(f"{table.model.id} has more than the {MAX_COLUMNS} columns of a sheet. Export it as CSV.")
    return spooled(lambda file: _write(file, extract, progress))


def _write(file: IO[bytes], extract: Extract, progress: Progress) -> None:
    # The library keeps rows in named files, which must go whatever happens.
    with TemporaryDirectory() as folder:
        workbook = Workbook(file, {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
        workbook.set_properties({"created": extract.now})
        book = _Book(workbook)
        sheets = {
            table: _Sheet(book, book.names.take(_UNFIT_FOR_A_SHEET.sub("_", table.model.id)), table.headers)
            for table in extract.tables
        }
        codebook = _Sheet(book, _CODEBOOK, CODEBOOK_HEADERS)
        for table, sheet in sheets.items():
            for cells in codebook_rows(table, sheet.name):
                codebook.add(cells)
        numeric = {table: _numeric_columns(table) for table in extract.tables}
        for table, cells in extract.rows(progress):
            sheets[table].add(cells, numeric[table])
        workbook.close()


def _numeric_columns(table: Table) -> frozenset[int]:
    columns = enumerate(table.columns)
    return frozenset(index for index, c in columns if c.content == "value" and c.field and c.field.type == "NUMBER")


class _Worksheet(Worksheet):  # type: ignore[misc]
    @staticmethod
    def _escape_control_characters(data: str) -> str:
        """The library's own misses escapes that overlap, so that Excel would read `_x0041_x0042_` as `_x0041B`."""
        return _TO_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", data)


class _Book:
    def __init__(self, workbook: Any) -> None:
        self.workbook = workbook
        # Excel keeps the name History for itself.
        self.names = Names([_CODEBOOK, _LONG_VALUES, "History"], MAX_NAME_LENGTH)
        self.format = cache(lambda pattern: workbook.add_format({"num_format": pattern}))
        self._long_values: _Sheet | None = None
        self._long_count = 0

    def fitted(self, text: str) -> str:
        """The text, or if no cell can hold it, where its parts are."""
        if len(text.encode("utf-16-le")) <= 2 * MAX_CELL_LENGTH:
            return text
        self._long_values = self._long_values or _Sheet(self, _LONG_VALUES, ("VALUE", "PART", "TEXT"))
        self._long_count += 1
        step = MAX_CELL_LENGTH // 2
        for part, start in enumerate(range(0, len(text), step), start=1):
            self._long_values.add([str(self._long_count), str(part), text[start : start + step]], frozenset((0, 1)))
        return f"[Too long for a cell: value {self._long_count} on the sheet {_LONG_VALUES}]"


class _Sheet:
    """Goes on in a further sheet when one is full."""

    def __init__(self, book: _Book, name: str, headers: Sequence[str]) -> None:
        self._book, self.name, self._headers = book, name, headers
        self._begin(name)

    def add(self, cells: Sequence[str], numeric: frozenset[int] = frozenset()) -> None:
        if self._row == MAX_ROWS:
            self._begin(self._book.names.take(self.name))
        for column, text in enumerate(cells):
            if text and self._put(column, text, column in numeric):
                raise AssertionError("The library reports a cell that it did not write whole.")
        self._row += 1

    def _begin(self, name: str) -> None:
        self._worksheet, self._row = self._book.workbook.add_worksheet(name, _Worksheet), 0
        self._worksheet.freeze_panes(1, 0)
        self._worksheet.set_column(0, len(self._headers) - 1, 20)
        self.add(self._headers)

    def _put(self, column: int, text: str, numeric: bool) -> Any:
        if numeric and (pattern := _number_pattern(text)):
            return self._worksheet.write_number(self._row, column, float(text), self._book.format(pattern))
        return self._worksheet.write_string(self._row, column, self._book.fitted(text), self._book.format("@"))


def _number_pattern(text: str) -> str | None:
    """The format in which Excel shows the number as it was entered, if it can."""
    match = NUMBER.fullmatch(text)
    if not match or sum(map(str.isdigit, text)) > MAX_DIGITS or (text.startswith("-") and not float(text)):
        return None
    return "0." + "0" * len(match[2]) if match[2] else "0"
