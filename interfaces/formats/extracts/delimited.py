"""An extract as CSV: one table, its codebook, or all of them in a ZIP."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from shutil import copyfileobj
from stat import S_IFREG
from tempfile import TemporaryFile
from typing import IO
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from application.extracts.rows import Extract
from application.ports import Progress, no_progress
from domain.extracts.codebook import CODEBOOK_HEADERS, codebook_rows
from domain.extracts.names import Names
from domain.extracts.tables import Table
from interfaces.formats.extracts.spooling import spooled
from interfaces.formats.quoting import quoted

_LINE_BREAK = re.compile(r"\r\n|[\r\n]")
_UNFIT_FOR_A_FILE = re.compile(r"[^\w.-]|^[.-]", re.ASCII)


def write_table(extract: Extract, progress: Progress = no_progress) -> Iterator[str]:
    (table,) = extract.tables
    yield _line(table.headers)
    for _, cells in extract.rows(progress):
        yield _line(cells, extract.keep_line_breaks)


def write_codebook(tables: Sequence[Table]) -> Iterator[str]:
    yield _line(CODEBOOK_HEADERS)
    for table, name in file_names(tables).items():
        yield from map(_line, codebook_rows(table, name))


def write_archive(extract: Extract, progress: Progress = no_progress) -> Iterator[bytes]:
    return spooled(lambda file: _archive(file, extract, progress))


def file_names(tables: Sequence[Table]) -> dict[Table, str]:
    """An id can be any text, and must not become a path."""
    names = Names(["codebook"])
    return {table: names.take(_UNFIT_FOR_A_FILE.sub("_", table.model.id)) + ".csv" for table in tables}


def _archive(file: IO[bytes], extract: Extract, progress: Progress) -> None:
    with ExitStack() as stack:
        # Each scope is read once, for all tables, while a ZIP takes one member after another.
        parts = {table: stack.enter_context(TemporaryFile()) for table in extract.tables}
        for table, part in parts.items():
            part.write(_line(table.headers).encode())
        for table, cells in extract.rows(progress):
            parts[table].write(_line(cells, extract.keep_line_breaks).encode())
        archive = stack.enter_context(ZipFile(file, "w"))
        for table, name in file_names(extract.tables).items():
            member, part = _member(name, extract), parts[table]
            # Knowing the size lets the library choose ZIP64 only where it is needed.
            member.file_size = part.tell()
            part.seek(0)
            with archive.open(member, "w") as content:
                copyfileobj(part, content)
        archive.writestr(_member("codebook.csv", extract), "".join(write_codebook(extract.tables)))


def _member(name: str, extract: Extract) -> ZipInfo:
    member = ZipInfo(name, extract.now.utctimetuple()[:6])
    member.compress_type, member.external_attr = ZIP_DEFLATED, (S_IFREG | 0o600) << 16
    return member


def _line(cells: Iterable[str], keep_line_breaks: bool = False) -> str:
    return ",".join(quoted(cell if keep_line_breaks else _LINE_BREAK.sub(" ", cell)) for cell in cells) + "\r\n"
