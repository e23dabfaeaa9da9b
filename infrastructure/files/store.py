"""Uploaded files, each stored once under its SHA-256."""

import errno
import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

from domain.errors import Invalid, StoreError, TooLarge, Unavailable
from infrastructure.files.durable import sync_folder

CHUNK_BYTES = 256 * 2**10
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class FolderFiles:
    def __init__(self, folder: Path, max_bytes: int) -> None:
        self.folder, self.max_bytes = folder, max_bytes

    @contextmanager
    def receive(self) -> Iterator["IncomingFile"]:
        draft = self.folder / f"{uuid4()}.part"
        try:
            with open(draft, "xb", opener=partial(os.open, mode=0o600)) as file:
                yield IncomingFile(self, draft, file)
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            raise Unavailable("The server's disk is full, and the file was not stored.") from error
        finally:
            draft.unlink(missing_ok=True)

    def fault(self, sha256: str) -> str | None:
        try:
            with self.path_of(sha256).open("rb") as file:
                intact = hashlib.file_digest(file, "sha256").hexdigest() == sha256
        except OSError as error:
            return f"The file {sha256} cannot be read: {error.strerror}."
        return None if intact else f"The file {sha256} was altered."

    def chunks(self, sha256: str) -> Iterator[bytes]:
        try:
            with self.path_of(sha256).open("rb") as file:
                yield from iter(partial(file.read, CHUNK_BYTES), b"")
        except OSError as error:
            raise StoreError(f"The file {sha256} cannot be read: {error.strerror}.") from None

    def delete(self, sha256: str) -> None:
        self.path_of(sha256).unlink(missing_ok=True)

    def clear_interrupted(self, before: datetime) -> None:
        for draft in self.folder.glob("*.part"):
            with suppress(FileNotFoundError):
                if draft.stat().st_mtime < before.timestamp():
                    draft.unlink()

    def free_bytes(self) -> int:
        if not (self.folder.is_dir() and os.access(self.folder, os.W_OK)):
            raise StoreError("The folder files/ is missing, or cannot be written to.")
        return shutil.disk_usage(self.folder).free

    def path_of(self, sha256: str) -> Path:
        return self.folder / sha256[:2] / sha256


class IncomingFile:
    def __init__(self, files: FolderFiles, draft: Path, file: BinaryIO) -> None:
        self._files, self._draft, self._file = files, draft, file
        self._sha1, self._sha256 = hashlib.sha1(usedforsecurity=False), hashlib.sha256()
        self.size = 0

    @property
    def sha1(self) -> str:
        return self._sha1.hexdigest()

    @property
    def sha256(self) -> str:
        return self._sha256.hexdigest()

    def expect(self, size: int) -> None:
        if size > self._files.max_bytes:
            raise TooLarge(f"A file may have at most {self._files.max_bytes // 2**20} MiB.")

    def write(self, chunk: bytes) -> None:
        self.size += len(chunk)
        self.expect(self.size)
        self._sha1.update(chunk)
        self._sha256.update(chunk)
        self._file.write(chunk)

    def finish(self) -> None:
        if not self.size:
            raise Invalid("The file is empty. Send its bytes as the body of the request.")
        self._file.flush()
        os.fsync(self._file.fileno())

    def chunks(self) -> Iterator[bytes]:
        with self._draft.open("rb") as file:
            yield from iter(partial(file.read, CHUNK_BYTES), b"")

    def keep(self) -> None:
        path = self._files.path_of(self.sha256)
        # A retried command has moved it already.
        if self._draft.exists():
            path.parent.mkdir(mode=0o700, exist_ok=True)
            self._draft.replace(path)
            sync_folder(path.parent)
            sync_folder(self._files.folder)
        if not path.exists():
            raise StoreError("The upload was cleared away while it was being stored. Send it again.")
