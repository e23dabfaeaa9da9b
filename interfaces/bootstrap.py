"""Wires the layers together for a study folder."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from application.design.founding import Founding
from application.ports import Clock, PasswordHasher
from application.study import Caller, Operator, Study
from domain.errors import Refused
from infrastructure.access.hashing import Argon2Hasher
from infrastructure.database import Database, sqlite_url
from infrastructure.ledger.store import SqlStore
from infrastructure.settings import FILE_NAME, SQLITE_FILE_NAME, Settings, load_settings, write_settings


def system_clock() -> datetime:
    return datetime.now(UTC)


class StudyFolder:
    def __init__(
        self,
        path: Path,
        *,
        environment: Mapping[str, str] = os.environ,
        clock: Clock = system_clock,
        passwords: PasswordHasher | None = None,
    ) -> None:
        self.path = path
        self._environment, self._clock, self._passwords = environment, clock, passwords or Argon2Hasher()

    @property
    def settings(self) -> Settings:
        return load_settings(self.path, self._environment)

    def owns(self, path: Path) -> bool:
        path, folder = path.resolve(), self.path.resolve()
        is_store = path.parent == folder and path.name.startswith((FILE_NAME, SQLITE_FILE_NAME))
        return is_store or path.is_relative_to(folder / "files")

    @contextmanager
    def open(self, *, as_found: bool = False, create: bool = False) -> Iterator[Study]:
        """`as_found` leaves out-of-date read models alone, for those who come to inspect them."""
        settings = self.settings
        url = settings.database or sqlite_url(self.path / SQLITE_FILE_NAME)
        with closing(SqlStore(Database(url, settings.lock_timeout_seconds), settings.cache_size)) as store:
            store.prepare(create=create, rebuild=not as_found)
            yield Study(store, self._clock, self._passwords, timedelta(hours=settings.session_hours))

    def create(
        self, founding: Founding, operator: Operator, context: str, database: str | None = None
    ) -> None:
        existed = self.path.exists()
        if existed and (not self.path.is_dir() or any(self.path.iterdir())):
            raise Refused(f"{self.path} already exists and is not an empty folder.")
        if database and self._environment.get("CASELEDGER_DATABASE", database) not in ("", database):
            raise Refused(
                "CASELEDGER_DATABASE names another database than --database, and would override it."
            )
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Outside the clean-up below: if another init got here first, the folder is now its own.
        write_settings(self.path, database)
        try:
            (self.path / "files").mkdir(mode=0o700)
            if not self.settings.database:
                (self.path / SQLITE_FILE_NAME).touch(mode=0o600)
            with self.open(create=True) as study:
                founding.run(Caller(study, operator, context))
        except BaseException:
            for made in self.path.iterdir():
                shutil.rmtree(made) if made.is_dir() else made.unlink()
            if not existed:
                self.path.rmdir()
            raise
