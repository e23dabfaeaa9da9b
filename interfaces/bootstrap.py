"""Wires the layers together for a study folder."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import BinaryIO

from application.design.founding import Founding
from application.ports import Clock, PasswordHasher, Progress, Store
from application.study import Caller, Operator, Policy, Study
from domain.errors import Refused
from domain.rules.study_code import NO_CODE, StudyCode
from infrastructure.access.hashing import Hasher
from infrastructure.access.signing import SigningKey, create_key
from infrastructure.backup.restoring import Restored, restore
from infrastructure.backup.taking import Backup
from infrastructure.database import Database, sqlite_url
from infrastructure.files.store import FolderFiles
from infrastructure.fonts import FolderFonts
from infrastructure.ledger.store import SqlStore
from infrastructure.library import SqlLibrary, refuse_library
from infrastructure.mail.mailers import Outbox, SmtpMailer
from infrastructure.settings import (
    FILE_NAME,
    KEY_FILE_NAME,
    LIBRARY_FILE_NAME,
    SQLITE_FILE_NAME,
    Settings,
    load_settings,
    write_settings,
)
from infrastructure.study_code import load_study_code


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
        self.path, self.served_at = path, ""
        self._environment, self._clock, self._passwords = environment, clock, passwords

    @property
    def settings(self) -> Settings:
        return load_settings(self.path, self._environment)

    @property
    def outbox(self) -> Outbox:
        return Outbox(self.path / "outbox")

    def study_code(self) -> StudyCode:
        return load_study_code(self.path, self.settings.code)

    def owns(self, path: Path) -> bool:
        path, folder = path.resolve(), self.path.resolve()
        names = FILE_NAME, SQLITE_FILE_NAME, LIBRARY_FILE_NAME, KEY_FILE_NAME
        is_store = path.parent == folder and path.name.startswith(names)
        return is_store or path.is_relative_to(folder / "files")

    @contextmanager
    def open(self, *, as_found: bool = False, create: bool = False) -> Iterator[Study]:
        """`as_found` rebuilds no read model and runs no study code, for those who come to inspect."""
        settings = self.settings
        database = self._database(settings)
        with closing(SqlStore(database, settings.cache_size)) as store, closing(self._library(settings)) as library:
            refuse_library(database)
            store.prepare(create=create, rebuild=not as_found)
            yield Study(
                store,
                FolderFiles(self.path / "files", settings.max_upload_mib * 2**20),
                SmtpMailer(settings, self.path) if settings.smtp_host else self.outbox,
                self._clock,
                self._passwords or Hasher(settings.password_hash),
                NO_CODE if as_found else self.study_code(),
                Policy(
                    timedelta(hours=settings.session_hours),
                    timedelta(minutes=settings.session_idle_minutes),
                    settings.public_url.rstrip("/") or self.served_at or f"http://{settings.host}:{settings.port}",
                    settings.mail_batch_size,
                    timedelta(seconds=settings.mail_period_seconds),
                    settings.crons,
                ),
                FolderFonts(self.path / "fonts"),
                library,
            )

    @contextmanager
    def open_library(self, *, as_found: bool = False) -> Iterator[Store | None]:
        """For verifying, replaying or copying it. None if nothing has needed it yet."""
        with closing(self._library(self.settings)) as library:
            yield library.existing(rebuild=not as_found)

    def create(self, founding: Founding, operator: Operator, context: str, database: str | None = None) -> None:
        existed = self.path.exists()
        if existed and (not self.path.is_dir() or any(self.path.iterdir())):
            raise Refused(f"{self.path} already exists and is not an empty folder.")
        self._new_database(database)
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

    @contextmanager
    def backup(self) -> Iterator[Backup]:
        settings, file = self.settings, self.path / LIBRARY_FILE_NAME
        with ExitStack() as stack:
            study, library = stack.enter_context(closing(self._database(settings))), None
            if file.exists():
                library = stack.enter_context(closing(Database(sqlite_url(file), settings.lock_timeout_seconds)))
            yield Backup(self.path, study, library, self._clock())

    def restore(self, stream: BinaryIO, database: str | None, progress: Progress) -> Restored:
        url = self._new_database(database)
        restored = restore(stream, self.path, url, record_url=bool(database), progress=progress)
        for name in ("SMTP_HOST", "CRONS", "HOST", "LIBRARY"):
            if self._environment.get(variable := f"CASELEDGER_{name}"):
                restored.notes.append(f"warning: {variable} is set, and overrides the restored study's settings.")
        return restored

    def signing_key(self, *, create: bool = False) -> SigningKey | None:
        path = self.path / KEY_FILE_NAME
        if create and not path.exists():
            create_key(path)
        return SigningKey(path) if path.exists() else None

    def _new_database(self, given: str | None) -> str | None:
        overriding = self._environment.get("CASELEDGER_DATABASE")
        if given and overriding and given != overriding:
            raise Refused("CASELEDGER_DATABASE names another database than --database, and would override it.")
        return given or overriding or None

    def _database(self, settings: Settings) -> Database:
        return Database(settings.database or sqlite_url(self.path / SQLITE_FILE_NAME), settings.lock_timeout_seconds)

    def _library(self, settings: Settings) -> SqlLibrary:
        url = settings.library or sqlite_url(self.path / LIBRARY_FILE_NAME)
        return SqlLibrary(url, settings.lock_timeout_seconds, settings.cache_size, self._clock)
