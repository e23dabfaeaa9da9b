"""Which files have been imported."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from hashlib import sha256
from typing import ClassVar

from domain.errors import Refused
from domain.events import Aggregate, Event
from domain.imports.batch import Batch, Case, Dating, Record, Row, Value
from domain.imports.versions import Versions

REGISTER_ID = "study"
_IDENTIFYING = ("code", "model_id", "form_model_id", "visit_id", "dataset_id", "key")


class FileImported(Event, frozen=True, kw_only=True):
    """`digest` is of what the file asked for, so it is the same however the file was saved."""

    topic: ClassVar[str] = "import.completed.v1"
    format: str
    digest: str
    file_oid: str = ""
    prior_file_oid: str = ""
    importer_id: str
    migration: bool = False
    # Existing values were kept, so not all of it came in.
    partial: bool = False
    # For the files that follow it, which need not repeat the metadata.
    versions: Versions = {}


Register = tuple[FileImported, ...]


def _evolve(register: Register | None, _: str, event: FileImported, __: datetime) -> Register:
    return (*(register or ()), event)


REGISTER: Aggregate[Register] = Aggregate("imports", tuple, (FileImported,), _evolve)


def digest_of(cases: Iterable[Case], prior_file_oid: str = "") -> str:
    digest = sha256(prior_file_oid.encode())
    for record in _records(cases):
        digest.update(ascii(record).encode())
    return digest.hexdigest()


def is_repeatable(batch: Batch) -> bool:
    """Whether it says only what should be so. Anything else would fail, or act again, the second time."""
    around: dict[type, object] = {}
    fields: set[object] = set()
    for record in _records(batch.cases):
        is_new_row = isinstance(record, Row) and record.key is None and record.dataset_id is None
        if record.transaction in ("Insert", "Remove") or is_new_row:
            return False
        if isinstance(record, Value):
            if (key := (*around.values(), record.dataset_model_id, record.field_model_id)) in fields:
                return False
            fields.add(key)
        elif not isinstance(record, Dating):
            around[type(record)] = tuple(getattr(record, name, None) for name in _IDENTIFYING)
    return True


def versions_before(register: Register, prior_file_oid: str) -> Versions:
    """Of the first file with that FileOID, so that nobody can change another's stream."""
    return next((item.versions for item in register if prior_file_oid and item.file_oid == prior_file_oid), {})


def is_known_to_migration(register: Register, batch: Batch) -> bool:
    """Under a new FileOID, the same content is news if another file has come between, which it may undo."""
    whole = [item for item in register if not item.partial]
    if batch.file_oid and any((item.digest, item.file_oid) == (batch.digest, batch.file_oid) for item in whole):
        return True
    return bool(batch.cases and whole) and whole[-1] is register[-1] and whole[-1].digest == batch.digest


def require_in_order(register: Register, batch: Batch, importer_id: str) -> None:
    """Only one's own files are rivals, or anyone could block another's stream."""
    if not (prior := batch.prior_file_oid):
        return
    if all(item.file_oid != prior for item in register):
        raise Refused(f"This file follows the one with FileOID {prior!r}; import that one first.")
    if other := next(
        (item for item in register if (item.prior_file_oid, item.importer_id) == (prior, importer_id)), None
    ):
        raise Refused(f"Another file, with FileOID {other.file_oid!r}, has already followed {prior!r}.")


def _records(cases: Iterable[Case]) -> Iterator[Record]:
    for case in cases:
        yield case
        for sitting in case.sittings:
            yield from (sitting, *sitting.dates)
            for page in sitting.pages:
                yield page
                for row in page.rows:
                    yield from (row, *sorted(row.values, key=lambda value: value.field_model_id))
