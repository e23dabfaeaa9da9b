"""CSV, Excel and ZIP files as sheets of text cells."""

import codecs
import csv
import re
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from io import BytesIO, StringIO
from pathlib import PurePosixPath
from typing import Any, NamedTuple
from zipfile import BadZipFile, ZipFile

from domain.errors import Invalid, TooLarge
from domain.text import unstorable
from infrastructure.files.text import decode_text
from interfaces.formats.quoting import unguarded

MAX_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_CELLS = 5_000_000
# How far down the header may be, under titles and empty rows.
HEADER_ROWS = 50

_DELIMITERS = ",;\t|"
_ANNOUNCED = re.compile(r'"?sep=(.)"?\r?\n', re.IGNORECASE)


class Cell(NamedTuple):
    text: str
    # Excel held it as a number or a date, so it is spelled with a decimal point, or in ISO 8601.
    is_typed: bool = False
    fault: str = ""
    # Its format shows more, or less, than this text.
    is_dressed: bool = False


Rows = list[tuple[int, list[Cell]]]
IsHeader = Callable[[Sequence[str]], bool]


@dataclass
class Sheet:
    name: str
    # Given what a header looks like: the delimiter, if any, and the numbered rows that are not empty.
    read: Callable[[IsHeader], tuple[str, Rows]]


def read_sheets(data: bytes, name: str, encoding: str | None) -> tuple[bool, list[Sheet]]:
    """Whether it is a workbook, and its sheets."""
    if not data.strip():
        raise Invalid("It is empty.")
    if len(data) > MAX_BYTES:
        raise TooLarge(f"It is larger than {MAX_BYTES // 2**20} MiB.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Invalid("It is an old or encrypted Excel file. Save it as .xlsx, without a password.")
    if not data.startswith(b"PK\x03\x04"):
        return False, [_delimited(data, name, encoding)]
    try:
        with ZipFile(BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise TooLarge(f"Unpacked, it is larger than {MAX_UNPACKED_BYTES // 2**20} MiB.")
            if "xl/workbook.xml" in archive.namelist():
                return True, list(_worksheets(data))
            members = (item for item in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", item))
            return False, [_delimited(archive.read(item), item, encoding) for item in members]
    except (BadZipFile, RuntimeError, NotImplementedError, EOFError, zlib.error, OSError, ValueError) as fault:
        raise Invalid(f"It cannot be unpacked: {fault}") from None


def _delimited(data: bytes, name: str, encoding: str | None) -> Sheet:
    text = _decoded(data, encoding)

    def read(is_header: IsHeader) -> tuple[str, Rows]:
        announced = _ANNOUNCED.match(text)
        for delimiter in announced[1] if announced else _DELIMITERS:
            lines = text[: 2**20].splitlines()[:HEADER_ROWS]
            if any(
                is_header(
                    next(csv.reader([line.replace("\0", "")[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
                )
                for line in lines
            ):
                return delimiter, _rows(text, delimiter)
        return "", []

    return Sheet(PurePosixPath(name).stem, read)


def _decoded(data: bytes, encoding: str | None) -> str:
    if not encoding or data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        try:
            return decode_text(data)
        except Invalid as fault:
            raise Invalid(f"{fault.message} Or give its encoding, such as windows-1252.") from None
    try:
        text = data.decode(encoding)
    except UnicodeError as fault:
        raise Invalid(f"It is not {encoding}: {fault}.") from None
    except (LookupError, ValueError):
        raise Invalid.at("encoding", f"{encoding[:100]!r} is not known.") from None
    with suppress(UnicodeError):
        if not data.isascii() and b"\0" not in data and data.decode() != text:
            raise Invalid(f"It reads as UTF-8, not as {encoding}. Leave the encoding out.")
    return text


def _rows(text: str, delimiter: str) -> Rows:
    csv.field_size_limit(MAX_BYTES)
    reader, line, rows = (
        csv.reader(StringIO(text, newline=""), delimiter=delimiter, strict=True, skipinitialspace=True),
        1,
        Rows(),
    )
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                rows.append((line, [Cell(unguarded(cell)) for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as fault:
        raise Invalid(f"Row {line}: a quoted cell is not closed where it should be ({fault}).") from None
    return rows


def _worksheets(data: bytes) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):
            results, formulas = (load_workbook(BytesIO(data), read_only=True, data_only=only) for only in (True, False))
            found = [(sheet.title, _cells(sheet, formulas[sheet.title])) for sheet in results.worksheets]
    except TooLarge:
        raise
    except Exception as fault:
        # The library has no error of its own for a damaged part.
        raise Invalid(f"It is not a readable Excel workbook ({type(fault).__name__}).") from None
    for title, rows in found:
        yield Sheet(title, lambda _, rows=rows: ("", rows))  # type: ignore[misc]


def _cells(results: Any, formulas: Any) -> Rows:
    rows, count = Rows(), 0
    # The size that a sheet declares may be too small, and would cut it.
    results.reset_dimensions()
    formulas.reset_dimensions()
    for number, (row, sources) in enumerate(zip(results.iter_rows(), formulas.iter_rows(), strict=True), start=1):
        if (count := count + len(row) + 1) > MAX_CELLS:
            raise TooLarge(f"A sheet may have at most {MAX_CELLS:,} cells.")
        cells = [_cell(cell, source) for cell, source in zip(row, sources, strict=True)]
        if any(cell.text.strip() or cell.fault for cell in cells):
            rows.append((number, cells))
    return rows


def _cell(cell: Any, source: Any) -> Cell:
    value = cell.value
    if cell.data_type == "e":
        return Cell(str(value), fault=f"The cell shows the error {value}.")
    if value is None:
        is_stale = source.data_type == "f" and cell.data_type != "str"
        return Cell("", fault="The cell's formula has no result; open the file in Excel and save it." * is_stale)
    if isinstance(value, bool):
        return Cell(str(value).lower())
    if isinstance(value, datetime | date | time):
        return _date(value, cell.number_format or "")
    if isinstance(value, int | float):
        return _number(value, cell.number_format or "")
    if not isinstance(value, str):
        return Cell(str(value), fault="The cell holds a duration; format it as text.")
    text = re.sub("_x([0-9A-Fa-f]{4})_", lambda match: chr(int(match[1], 16)), value)
    return Cell(ascii(text), fault=problem) if (problem := unstorable(text)) else Cell(text)


def _date(value: datetime | date | time, pattern: str) -> Cell:
    """Excel makes a whole date of 1-2 or of May 2019, and its format tells which parts were typed."""
    text, parts = value.isoformat().removesuffix("T00:00:00"), re.sub(r'"[^"]*"|\[[^]]*]', "", pattern.lower())
    if isinstance(value, time) or ("y" in parts and "d" in parts):
        return Cell(text, True)
    if "y" in parts and value.day == 1:
        return Cell(text[: 7 if "m" in parts else 4], True, is_dressed=True)
    return Cell(text, fault=f"The cell holds the date {text}, and shows only part of it.")


def _number(value: float, pattern: str) -> Cell:
    """As Excel shows it where its format adds zeros, and never rounded."""
    text = f"{Decimal(f'{value:.15g}').normalize():f}"
    if "%" in pattern:
        return Cell(text, fault=f"The cell is a percentage: it holds {text}, and shows 100 times that.")
    if abs(value) >= 10**15:
        return Cell(text, fault="Excel keeps only 15 digits of a number; enter it as text.")
    if shape := re.fullmatch(r"(0+)(?:\.(0+))?(?:_.)?(?:;@)?", pattern):
        whole, _, decimals = text.partition(".")
        decimals = decimals.ljust(len(shape[2] or ""), "0")
        text = whole.zfill(len(shape[1]) + whole.startswith("-")) + (f".{decimals}" if decimals else "")
    return Cell(text, True, is_dressed=not shape and pattern not in ("General", "@", ""))
