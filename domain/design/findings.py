"""What `check` has to say about a study file."""

from collections.abc import Iterator, Sequence
from typing import Literal, TypeVar

from msgspec import Struct

Severity = Literal["error", "warning"]
T = TypeVar("T")


class Finding(Struct, frozen=True):
    severity: Severity
    path: str
    message: str

    def __str__(self) -> str:
        return f"{self.severity}: {self.path or 'top level'}: {self.message}"


def error(path: str, message: str) -> Finding:
    return Finding("error", path, message)


def warning(path: str, message: str) -> Finding:
    return Finding("warning", path, message)


def each(path: str, items: Sequence[T]) -> Iterator[tuple[str, T]]:
    return ((f"{path}[{index}]", item) for index, item in enumerate(items))
