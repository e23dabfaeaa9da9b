"""Which files have been imported."""

from collections.abc import Iterator
from datetime import datetime
from hashlib import sha256
from typing import ClassVar

from domain.errors import Refused
from domain.events import Aggregate, Event
from domain.imports.batch import Batch, Record, Row

REGISTER_ID = "study"


class FileImported(Event, frozen=True, kw_only=True):
    """`digest` is of what the file asked for, so it is the same however the file was saved."""

    topic: ClassVar[str] = "import.completed.v1"
    format: str
    digest: str
    file_oid: str = ""
    prior_file_oid: str = ""
    migration: bool = False


Register = tuple[FileImported, ...]


def _evolve(register: Register | None, _: str, event: FileImported, __: datetime) -> Register:
    return (*(register or ()), event)


REGISTER: Aggregate[Register] = Aggregate("imports", tuple, (FileImported,), _evolve)


def digest_of(batch: Batch) -> str:
    digest = sha256(batch.prior_file_oid.encode())
    for case in batch.cases:
        digest.update(ascii(case).encode())
    return digest.hexdigest()


def is_repeatable(batch: Batch) -> bool:
    """Whether it says only what should be so. Anything else would fail, or add its rows again, the second time."""
    return not any(
        record.transaction in ("Insert", "Remove")
        or (isinstance(record, Row) and record.key is record.dataset_id is None)
        for record in _records(batch)
    )


def require_in_order(register: Register, batch: Batch) -> None:
    if not (prior := batch.prior_file_oid):
        return
    if all(item.file_oid != prior for item in register):
        raise Refused(f"This file follows the one with FileOID {prior!r}; import that one first.")
    if other := next((item for item in register if item.prior_file_oid == prior), None):
        raise Refused(f"Another file, with FileOID {other.file_oid!r}, has already followed {prior!r}.")


def _records(batch: Batch) -> Iterator[Record]:
    for case in batch.cases:
        yield case
        for sitting in case.sittings:
            yield from (sitting, *sitting.dates)
            for page in sitting.pages:
                yield page
                for row in page.rows:
                    yield from (row, *row.values)
