"""The container of a backup: a gzipped tar of plain files, the last of which seals all the others.

`tarfile` makes and parses single headers only. Its reader keeps every member in memory, and believes any size.
"""

import gzip
import re
import tarfile
import zlib
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from hashlib import sha256
from typing import BinaryIO

from domain.errors import Invalid, StoreError

SEAL = "SEAL"
_BLOCK = tarfile.BLOCKSIZE
_CHUNK = 256 * 2**10
_MAX_EXTENSION = 16 * 2**10
_MAX_PADDING = 2**20
_NOT_A_BACKUP = "It is not a caseledger backup."


@dataclass(frozen=True)
class Member:
    name: str
    size: int
    chunks: Iterable[bytes]

    @classmethod
    def of(cls, name: str, content: bytes) -> "Member":
        return cls(name, len(content), [content])

    def read(self, limit: int) -> bytes:
        if self.size > limit:
            raise Invalid(f"{self.name} has {self.size} bytes, and may have at most {limit}.")
        return b"".join(self.chunks)


class _Seal:
    """The SHA-256 of what `sha256sum` prints for the members, in their order."""

    def __init__(self) -> None:
        self._listing = sha256()

    def cover(self, name: str, chunks: Iterable[bytes]) -> Iterator[bytes]:
        digest = sha256()
        for chunk in chunks:
            digest.update(chunk)
            yield chunk
        self._listing.update(f"{digest.hexdigest()}  {name}\n".encode())

    def text(self) -> bytes:
        return f"{self._listing.hexdigest()}\n".encode()


def pack(members: Iterable[Member], modified: int) -> Generator[bytes, None, None]:
    # The fastest level, so that the store's snapshot is held briefly.
    compressor, seal = zlib.compressobj(1, wbits=31), _Seal()
    for member in members:
        covered = Member(member.name, member.size, seal.cover(member.name, member.chunks))
        yield from map(compressor.compress, _framed(covered, modified))
    yield from map(compressor.compress, _framed(Member.of(SEAL, seal.text()), modified))
    yield compressor.compress(bytes(2 * _BLOCK)) + compressor.flush()


def _framed(member: Member, modified: int) -> Iterator[bytes]:
    header, written = tarfile.TarInfo(member.name), 0
    header.size, header.mtime, header.mode = member.size, modified, 0o600
    yield header.tobuf(tarfile.PAX_FORMAT, "utf-8", "strict")
    for chunk in member.chunks:
        written += len(chunk)
        yield chunk
    if written != member.size:
        raise StoreError(f"{member.name} changed while it was being copied.")
    yield bytes(-written % _BLOCK)


def unpack(stream: BinaryIO) -> Iterator[Member]:
    """Nothing is known to be whole until this has ended without raising."""
    source, seal = _Source(stream), _Seal()
    while (found := source.header())[0] != SEAL:
        chunks = seal.cover(found[0], source.content(found[1]))
        yield Member(*found, chunks)
        for _ in chunks:
            pass
    if Member(*found, source.content(found[1])).read(_BLOCK) != seal.text():
        raise Invalid("It was altered: its content does not match its seal.")
    source.require_end()


class _Source:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = gzip.GzipFile(fileobj=stream, mode="rb")
        self._last: str | None = None

    def header(self) -> tuple[str, int]:
        header, extension = self._block(), {}
        if header.type == tarfile.XHDTYPE and header.size <= _MAX_EXTENSION:
            records = b"".join(self.content(header.size)).decode(errors="replace")
            header, extension = self._block(), dict(re.findall(r"(?m)^\d+ (path|size)=(.*)$", records))
        name, size = extension.get("path", header.name), extension.get("size", str(header.size))
        if header.type != tarfile.REGTYPE or not re.fullmatch("[0-9]{1,18}", size):
            raise Invalid(f"{name[:200]} in it is not a plain file." if self._last else _NOT_A_BACKUP)
        self._last = name[:200]
        return name, int(size)

    def content(self, size: int) -> Iterator[bytes]:
        for start in range(0, size, _CHUNK):
            yield self._exactly(min(_CHUNK, size - start))
        self._exactly(-size % _BLOCK)

    def require_end(self) -> None:
        # Reading to the very end is also what makes gzip check its CRC.
        rest = self._read(_MAX_PADDING)
        if len(rest) == _MAX_PADDING or rest.strip(b"\0"):
            raise Invalid("It was altered: something follows its seal.")

    def _block(self) -> tarfile.TarInfo:
        try:
            header = tarfile.TarInfo.frombuf(self._exactly(_BLOCK), "utf-8", "replace")
        except tarfile.HeaderError:
            raise self._fault("damaged or incomplete") from None
        if header.size < 0:
            raise self._fault("damaged")
        return header

    def _exactly(self, size: int) -> bytes:
        if len(data := self._read(size)) < size:
            raise self._fault("cut short")
        return data

    def _read(self, size: int) -> bytes:
        try:
            return self._stream.read(size)
        except EOFError:
            raise self._fault("cut short") from None
        except (gzip.BadGzipFile, zlib.error):
            raise self._fault("damaged") from None

    def _fault(self, what: str) -> Invalid:
        if self._last is None:
            return Invalid(f"It is not a caseledger backup, or is {what} at its start.")
        return Invalid(f"It is {what}, in or after {self._last}.")
