"""What an import remembers of each subject, in little memory."""

import zlib
from typing import Generic, TypeVar

import msgspec

T = TypeVar("T")


class Drawers(Generic[T]):
    """A file may come back to any subject, but seldom does. So one drawer is open, and the others are packed."""

    def __init__(self, kind: type[T]) -> None:
        self._kind, self._packed = kind, dict[str, bytes]()
        self._name, self._content = "", kind()

    def open(self, name: str) -> T:
        """What it gives may be changed until another is opened."""
        if name != self._name:
            self._packed[self._name] = zlib.compress(msgspec.msgpack.encode(self._content), 1)
            packed, self._name = self._packed.pop(name, None), name
            self._content = msgspec.msgpack.decode(zlib.decompress(packed), type=self._kind) if packed else self._kind()
        return self._content
