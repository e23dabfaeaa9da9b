"""Takes a backup. The store is read in one transaction, which no writer waits for."""

import os
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from datetime import datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path

import msgspec
from sqlalchemy import Connection, inspect

from application.ports import Progress
from domain.errors import StoreError
from infrastructure.backup import layout, rows
from infrastructure.backup.archive import Member, pack
from infrastructure.backup.layout import LedgerEnd, Manifest
from infrastructure.backup.named_files import named_files
from infrastructure.backup.own_files import own_files
from infrastructure.database import Database
from infrastructure.files.store import CHUNK_BYTES, FolderFiles
from infrastructure.ledger.head import read_head
from infrastructure.ledger.migrations import require_restored
from infrastructure.ledger.tables import ledger
from infrastructure.ledger.verification import verify
from infrastructure.settings import FILE_NAME, load_settings


class Backup:
    """Its figures are there once `pieces` has been read to its end."""

    manifest: Manifest

    def __init__(self, folder: Path, study: Database, library: Database | None, now: datetime) -> None:
        self._folder, self._study, self._now = folder, study, now
        self._library = library if library and _is_set_up(library) else None
        self.own, self.left_out = own_files(folder, load_settings(folder, {}))
        self.files = 0
        self.faults: list[str] = []

    def pieces(self, progress: Progress) -> Generator[bytes, None, None]:
        with closing(self._members(progress)) as members:
            yield from pack(members, int(self._now.timestamp()))

    def _members(self, progress: Progress) -> Generator[Member, None, None]:
        with ExitStack() as listing:
            with ExitStack() as snapshots:
                study, end = _snapshot(snapshots, self._study, "ledger", progress)
                # Later than the study's, so that it has all that the study refers to.
                library = self._library and _snapshot(snapshots, self._library, "library's ledger", progress)
                self.manifest = Manifest(
                    layout.FORMAT, version("caseledger"), self._now, end, library[1] if library else None
                )
                yield Member.of(layout.MANIFEST, msgspec.json.format(msgspec.json.encode(self.manifest)) + b"\n")
                yield Member.of(layout.SETTINGS, (self._folder / FILE_NAME).read_bytes())
                yield from rows.dump(study, layout.STUDY)
                if library:
                    yield from rows.dump(library[0], layout.LIBRARY)
                named = listing.enter_context(named_files(study))
            # A file is durable before the event that names it, and never changes, so it needs no snapshot.
            yield from self._uploads(named)
        for name in self.own:
            yield from _copy(f"{layout.FOLDER}/{name}", self._folder / name)

    def _uploads(self, named: Iterator[tuple[str, bool]]) -> Iterator[Member]:
        files = FolderFiles(self._folder / layout.FILES, 0)
        for sha256, attached in named:
            if not (fault := files.fault(sha256)):
                self.files += 1
                yield from _copy(f"{layout.FILES}/{sha256}", files.path_of(sha256))
            # An upload that was never attached may have been cleared away since the snapshot.
            elif attached:
                # One lost file must not stop the rest from being saved.
                self.faults.append(fault)
                yield Member.of(f"{layout.FAULTY}/{sha256}", f"{fault}\n".encode())


def _is_set_up(library: Database) -> bool:
    """Its file is made at first use, a moment before its tables."""
    with library.transaction() as connection:
        return inspect(connection).has_table(ledger.name)


def _snapshot(stack: ExitStack, database: Database, what: str, progress: Progress) -> tuple[Connection, LedgerEnd]:
    """The store is not migrated, so a new release can take the backup that precedes its upgrade."""
    database.require_existing()
    connection = stack.enter_context(database.transaction())
    head = read_head(connection)
    require_restored(inspect(connection).get_table_names())
    if fault := verify(connection, progress).fault:
        raise StoreError(f"No backup was taken, because the {what} does not verify. {fault}")
    if not database.is_sqlite:
        # Rows are streamed, and whatever takes the backup may stall for longer than the default minute.
        connection.exec_driver_sql("SET SESSION net_write_timeout = 3600")
    return connection, LedgerEnd(head.format, head.position, head.action_id, head.time, head.hash)


def _copy(name: str, path: Path) -> Iterator[Member]:
    with path.open("rb") as file:
        yield Member(name, os.fstat(file.fileno()).st_size, iter(partial(file.read, CHUNK_BYTES), b""))
