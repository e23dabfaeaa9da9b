"""Restores a backup. Nothing in it is trusted, and none of its study code is run."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from application.ports import Progress
from domain.errors import Invalid
from infrastructure.backup import layout, rows
from infrastructure.backup.archive import Member, unpack
from infrastructure.backup.claims import claimed_database, claimed_folder
from infrastructure.backup.layout import LedgerEnd, Manifest
from infrastructure.backup.named_files import SHA256, named_files
from infrastructure.backup.quiet_settings import ORIGINAL, quiet_settings
from infrastructure.database import Database, sqlite_url
from infrastructure.files.durable import write_new
from infrastructure.files.store import FolderFiles
from infrastructure.ledger import migrations
from infrastructure.ledger.head import read_head
from infrastructure.ledger.replay import replay, stale_models
from infrastructure.ledger.tables import head
from infrastructure.ledger.verification import verify
from infrastructure.settings import LIBRARY_FILE_NAME, SQLITE_FILE_NAME

_LOCK_TIMEOUT = 30


@dataclass
class Restored:
    manifest: Manifest
    files: int = 0
    # Files that were already lost or altered when the backup was taken.
    faulty: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)


def restore(stream: BinaryIO, folder: Path, url: str | None, *, record_url: bool, progress: Progress) -> Restored:
    members = unpack(stream)
    result = Restored(layout.read_manifest(next(members, Member.of("", b""))))
    ends = {layout.STUDY: (result.manifest.study, url or sqlite_url(folder / SQLITE_FILE_NAME))}
    if result.manifest.library:
        ends[layout.LIBRARY] = result.manifest.library, sqlite_url(folder / LIBRARY_FILE_NAME)
    for end, _ in ends.values():
        migrations.require_known(end.store_format)
    if (member := next(members, None)) is None or member.name != layout.SETTINGS:
        raise Invalid(f"It has no {layout.SETTINGS} after its manifest.")
    original = member.read(layout.MAX_SMALL_BYTES)
    settings, result.notes = quiet_settings(original, url if record_url else None)
    with claimed_folder(folder) as mark, ExitStack() as stack:
        databases = {}
        for name, (_, address) in ends.items():
            databases[name] = database = stack.enter_context(closing(Database(address, _LOCK_TIMEOUT)))
            stack.enter_context(claimed_database(database, mark))
            migrations.begin(database)
            migrations.upgrade(database, 0)
        files = FolderFiles(folder / layout.FILES, 0)
        files.folder.mkdir(mode=0o700)
        _unload(members, databases, files, folder, result)
        for name, (end, _) in ends.items():
            _complete(databases[name], name, end, progress)
        _require_files(databases[layout.STUDY], files, result)
        write_new(folder / ORIGINAL, [original])
        write_new(draft := mark.with_suffix(".part"), [settings])
        draft.replace(mark)
    return result


def _unload(
    members: Iterator[Member], databases: dict[str, Database], files: FolderFiles, folder: Path, result: Restored
) -> None:
    for member in members:
        kind, _, rest = member.name.partition("/")
        if kind in databases and (target := rows.TABLES.get(rest.partition("/")[0])) is not None:
            rows.load(databases[kind], target, member)
        elif kind == layout.FILES and SHA256.fullmatch(rest):
            _write(member, files.path_of(rest), folder)
            if fault := files.fault(rest):
                raise Invalid(fault)
            result.files += 1
        elif kind == layout.FAULTY and SHA256.fullmatch(rest):
            result.faulty.add(rest)
        elif kind == layout.FOLDER and layout.is_safe(rest):
            _write(member, folder / rest, folder)
        else:
            raise Invalid(f"It holds {member.name[:200]}, which has no place in a backup.")


def _write(member: Member, path: Path, folder: Path) -> None:
    try:
        for parent in reversed(path.relative_to(folder).parents):
            (folder / parent).mkdir(mode=0o700, exist_ok=True)
        write_new(path, member.chunks)
    except FileExistsError:
        raise Invalid(f"It holds {member.name[:200]} twice, or beneath a file.") from None


def _complete(database: Database, name: str, end: LedgerEnd, progress: Progress) -> None:
    with database.transaction(write=True) as connection:
        connection.execute(
            head.update().values(position=end.position, action_id=end.action_id, time=end.time, hash=end.hash)
        )
    with database.transaction() as connection:
        if fault := verify(connection, progress).fault:
            raise Invalid(f"The {name}'s ledger in it does not verify. {fault}")
        stale = stale_models(read_head(connection))
    replay(database, stale, repair=True, progress=progress)


def _require_files(database: Database, files: FolderFiles, result: Restored) -> None:
    with database.transaction() as connection, named_files(connection) as named:
        for sha256, attached in named:
            if attached and sha256 not in result.faulty and not files.path_of(sha256).is_file():
                raise Invalid(f"It lacks the file {sha256}, which its ledger names.")
