"""Keeps the parts of a large file out of memory, to be read again in order."""

import weakref
from collections.abc import Iterable, Iterator
from tempfile import SpooledTemporaryFile
from typing import Generic, TypeVar

import msgspec

T = TypeVar("T")

MAX_HELD_BYTES = 2**20


class Spool(Generic[T]):
    """Its file has no name, so the system deletes it even if the process is killed."""

    def __init__(self, kind: type[T]) -> None:
        self._decoder, self._sizes = msgspec.msgpack.Decoder(kind), list[int]()
        self._file, self._end = SpooledTemporaryFile(MAX_HELD_BYTES), 0  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return len(self._sizes)

    def __iter__(self) -> Iterator[T]:
        """Gives new copies each time."""
        offset = 0
        for size in self._sizes:
            self._file.seek(offset)
            yield self._decoder.decode(self._file.read(size))
            offset += size

    def append(self, item: T) -> None:
        self._file.seek(self._end)
        self._sizes.append(self._file.write(msgspec.msgpack.encode(item)))
        self._end += self._sizes[-1]

    def keeping(self, items: Iterable[T]) -> Iterator[T]:
        """Appends each as it passes."""
        for item in items:
            self.append(item)
            yield item
