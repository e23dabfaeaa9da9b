"""Claims an empty folder and an empty database for a restore.

Each bears a mark until the restore is complete. A marked one is not a study. After a failure it is
emptied at once, and after a kill by the next restore into the same folder.
"""

import fcntl
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from secrets import token_hex

from sqlalchemy import Column, Integer, inspect

from domain.errors import CaseledgerError, Refused
from infrastructure.database import Database
from infrastructure.files.durable import sync_folder
from infrastructure.ledger.migrations import RESTORING, require_empty, require_restored
from infrastructure.ledger.tables import head
from infrastructure.settings import FILE_NAME
from projections.columns import table

_MARK = re.compile(rf"{re.escape(FILE_NAME)}\.{RESTORING}[0-9a-f]{{16}}")


@contextmanager
def claimed_folder(folder: Path) -> Iterator[Path]:
    """Gives the mark, which is the draft of the settings. Renaming it is what makes the folder a study."""
    taken = Refused(f"{folder} already exists and is not an empty folder. A restore never overwrites anything.")
    if folder.exists() and not folder.is_dir():
        raise taken
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with _locked(folder):
        mark = next((path for path in folder.iterdir() if _MARK.fullmatch(path.name)), None)
        if (folder / FILE_NAME).exists() or (not mark and any(folder.iterdir())):
            raise taken
        # After a kill, the mark is all that still ties a half-filled database to this folder.
        inherited, mark = mark, mark or folder / f"{FILE_NAME}.{RESTORING}{token_hex(8)}"
        try:
            mark.touch(mode=0o600)
            _empty(folder, but=mark)
            yield mark
            for parent, _, _ in os.walk(folder):
                sync_folder(Path(parent))
        except BaseException as error:
            _empty(folder, but=mark)
            if not (inherited or isinstance(error, Abandoned)):
                mark.unlink(missing_ok=True)
                for path in made:
                    with suppress(OSError):
                        path.rmdir()
            raise
        mark.rename(folder / FILE_NAME)
        sync_folder(folder)


class Abandoned(Refused):
    """A failed restore could not reach its database to empty it."""


@contextmanager
def claimed_database(database: Database, folder_mark: Path) -> Iterator[None]:
    mark = table(folder_mark.suffix[1:], Column("id", Integer, primary_key=True, autoincrement=False))
    created = database.create_if_missing()
    if mark.name not in (tables := _tables(database)):
        _require_unused(tables)
        with database.transaction(write=True) as connection:
            mark.create(connection)
        # Someone else may have found it empty at the same moment.
        if others := [name for name in _tables(database) if name != mark.name]:
            _drop(database, [mark.name])
            _require_unused(others)
    try:
        _drop(database, [name for name in _tables(database) if name != mark.name])
        yield
        _drop(database, [mark.name])
    except BaseException as error:
        try:
            if created:
                database.drop()
            else:
                _drop(database, sorted(_tables(database), key=lambda name: name == mark.name))
        except CaseledgerError:
            if not database.is_sqlite:
                raise Abandoned(f"{error} The database could not be emptied; run the same restore again.") from error
        raise


def _require_unused(tables: list[str]) -> None:
    require_restored(tables)
    if head.name in tables:
        raise Refused("The database already holds a study. A restore never overwrites one.")
    require_empty(tables)


def _tables(database: Database) -> list[str]:
    with database.transaction() as connection:
        return inspect(connection).get_table_names()


def _drop(database: Database, names: list[str]) -> None:
    with database.transaction(write=True) as connection:
        for name in names:
            table(name).drop(connection)


def _empty(folder: Path, but: Path) -> None:
    for path in folder.iterdir():
        if path != but:
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system lets go when the process dies, which tells a killed restore from a running one."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Refused(f"Another restore into {folder} is running.") from None
        yield
    finally:
        os.close(handle)
