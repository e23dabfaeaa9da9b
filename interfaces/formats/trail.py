"""The audit trail as CSV or JSON Lines."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import Literal

import msgspec

from domain.instants import stamp
from interfaces.formats.quoting import quoted
from projections.audit.trail import TrailEntry

TrailFormat = Literal["csv", "jsonl"]


def as_csv(entries: Iterable[TrailEntry]) -> Iterator[str]:
    yield ",".join(TrailEntry.__struct_encode_fields__) + "\r\n"
    for entry in entries:
        yield ",".join(map(csv_cell, msgspec.structs.astuple(entry))) + "\r\n"


def as_json_lines(entries: Iterable[TrailEntry]) -> Iterator[str]:
    for entry in entries:
        line = msgspec.json.encode(entry).decode()
        # Valid inside JSON, but many readers of lines would break at them.
        yield line.replace("\x85", "\\u0085").replace("\u2028", "\\u2028").replace("\u2029", "\\u2029") + "\n"


def csv_cell(value: object) -> str:
    """Text is always quoted and null never is; the csv module cannot tell them apart before Python 3.12."""
    if value is None:
        return ""
    if isinstance(value, int):
        return str(value)
    if isinstance(value, datetime):
        return stamp(value)
    return quoted(value if isinstance(value, str) else msgspec.json.encode(value).decode())


TRAIL_WRITERS: dict[TrailFormat, Callable[[Iterable[TrailEntry]], Iterator[str]]] = {
    "csv": as_csv,
    "jsonl": as_json_lines,
}
