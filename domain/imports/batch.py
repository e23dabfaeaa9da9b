"""What a file asks for, in the study's own terms and whatever its format.

A record's repr goes into the digest by which the same content is known again, so it leaves out what may differ:
its place in the file, and what is `unsaid`. Ledgers hold such digests, so a repr must never change.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from operator import attrgetter
from typing import ClassVar, Literal, Protocol

from msgspec import Struct

from domain.events import Origin
from domain.imports.versions import Versions

Transaction = Literal["Insert", "Update", "Remove", "Upsert", "Context"]


class Remark(Struct, array_like=True, tag=True):
    """An annotation, or anything else that another system said about a record."""

    text: str
    origin: Origin | None = None


class SourceSignature(Struct, array_like=True, tag=True):
    oid: str
    meaning: str
    legal_reason: str
    manifest: str
    origin: Origin


class QueryStep(Struct, array_like=True, tag=True):
    """Steps with the same `thread` at one place belong to one query. Without a state, it is deleted."""

    thread: str
    workflow_id: str
    state_id: str | None
    text: str
    origin: Origin | None = None


class Record(Struct, kw_only=True, array_like=True):
    unsaid: ClassVar[tuple[str, ...]] = ()
    # For messages, such as "line 12, ItemOID WEIGHT".
    where: str
    transaction: Transaction = "Upsert"
    # Who did this, and when, in the other system. It may be inherited.
    origin: Origin | None = None
    history: list[Remark | SourceSignature | QueryStep] = []

    def __repr__(self) -> str:
        template, said = _spelling(type(self))
        return template % said(self)


@cache
def _spelling(kind: type[Record]) -> tuple[str, Callable[[Record], tuple[object, ...]]]:
    names = [name for name in kind.__struct_fields__ if name not in ("where", *kind.unsaid)]
    return f"{kind.__name__}({', '.join(f'{name}=%r' for name in names)})", attrgetter(*names)


class Text(Struct, frozen=True, array_like=True):
    """A value as the file has it, and as its field spells that; None where the field has no spelling for it."""

    written: str
    spelled: str | None

    def __repr__(self) -> str:
        return repr(self.written if self.spelled is None else self.spelled)


class Value(Record, kw_only=True):
    unsaid: ClassVar[tuple[str, ...]] = ("misfit", "means_otherwise", "lacks_key")
    dataset_model_id: str
    field_model_id: str
    # None resets the field, unless the file says nothing of its value.
    text: Text | None
    is_absent: bool = False
    # A table cannot tell blank from null, and loses line breaks, outer spaces and trailing zeros.
    is_from_cell: bool = False
    unit_oid: str = ""
    # Why it is not a value of its type or code list.
    misfit: str | None = None
    # It fits the field, but the `misfit` says why it would be misread there.
    means_otherwise: bool = False
    # Something around it repeats and has no key, so it may be meant for a further repeat.
    lacks_key: bool = False
    earlier: list[tuple[Origin, Text | None]] = []


class Row(Record, kw_only=True):
    """An item group. Without a key or an id, a row of a multiple dataset is a new one."""

    unsaid: ClassVar[tuple[str, ...]] = ("fields", "values")
    key: str | None = ""
    dataset_id: str | None = None
    # The field ids that it spans, by dataset model id.
    fields: Mapping[str, Sequence[str]]
    values: list[Value] = []


class Page(Record, kw_only=True):
    unsaid: ClassVar[tuple[str, ...]] = ("fields", "rows")
    form_model_id: str | None = None
    key: str = ""
    fields: Mapping[str, Sequence[str]] = {}
    rows: list[Row] = []


class Dating(Record, kw_only=True):
    name: Literal["date", "endDate"]
    value: datetime | None


class Sitting(Record, kw_only=True):
    """An event or, without a model, the scope's own data."""

    unsaid: ClassVar[tuple[str, ...]] = ("dates", "pages")
    model_id: str | None = None
    key: str = ""
    visit_id: str | None = None
    dates: list[Dating] = []
    pages: list[Page] = []


class Case(Record, kw_only=True):
    """A subject, or any other scope."""

    unsaid: ClassVar[tuple[str, ...]] = ("sittings",)
    code: str
    # Without one, the scope must exist.
    model_id: str | None = None
    # What its site may be known by here: an id or a code.
    site_names: Sequence[str] = ()
    shortname: str | None = None
    sittings: list[Sitting] = []


class Cases(Protocol):
    """They may be read from disk, one at a time."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Case]: ...


@dataclass(kw_only=True)
class Batch:
    format: Literal["odm", "csv", "xlsx"]
    cases: Cases
    digest: str
    file_oid: str = ""
    prior_file_oid: str = ""
    # It gives each value once.
    is_snapshot: bool = False
    versions: Versions = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # What the file holds that was passed over, with how often.
    not_understood: dict[str, int] = field(default_factory=dict)
