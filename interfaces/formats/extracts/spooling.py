"""For formats that cannot be written in the order in which the data is read."""

from collections.abc import Callable, Iterator
from tempfile import TemporaryFile
from typing import IO

CHUNK_LENGTH = 64 * 2**10


def spooled(write: Callable[[IO[bytes]], None]) -> Iterator[bytes]:
    """Writes the whole file before it returns, so that a failure is an error and not a download cut short."""

    def chunks() -> Iterator[bytes]:
        with TemporaryFile() as file:
            write(file)
            file.seek(0)
            yield b""
            while chunk := file.read(CHUNK_LENGTH):
                yield chunk

    started = chunks()
    next(started)
    return started
