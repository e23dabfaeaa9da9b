"""What a file asks for, in the study's own terms and whatever its format.

A record's repr goes into the digest by which the same content is known again, so it leaves out what may differ.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from domain.events import Origin

Transaction = Literal["Insert", "Update", "Remove", "Upsert", "Context"]


@dataclass
class Remark:
    """An annotation, or anything else that another system said about a record."""

    text: str
    origin: Origin | None = None


@dataclass
class SourceSignature:
    oid: str
    meaning: str
    legal_reason: str
    manifest: str
    origin: Origin


@dataclass
class QueryStep:
    """Steps with the same `thread` at one place belong to one query. Without a state, it is deleted."""

    thread: str
    workflow_id: str
    state_id: str | None
    text: str
    origin: Origin | None = None


@dataclass(kw_only=True)
class Record:
    # For messages, such as "line 12, ItemOID WEIGHT".
    where: str = field(repr=False)
    transaction: Transaction = "Upsert"
    # Who did this, and when, in the other system. It may be inherited.
    origin: Origin | None = None
    history: list[Remark | SourceSignature | QueryStep] = field(default_factory=list)


@dataclass(repr=False)
class Text:
    """A value as the file has it, and as its field spells that; None where the field has no spelling for it."""

    written: str
    spelled: str | None

    def __repr__(self) -> str:
        return repr(self.written if self.spelled is None else self.spelled)


@dataclass(kw_only=True)
class Value(Record):
    dataset_model_id: str
    field_model_id: str
    # None resets the field, unless the file says nothing of its value.
    text: Text | None
    is_absent: bool = False
    # A table cannot tell blank from null, and loses line breaks, outer spaces and trailing zeros.
    is_from_cell: bool = False
    unit_oid: str = ""
    # Why it is not a value of its type or code list.
    misfit: str | None = field(default=None, repr=False)
    earlier: list[tuple[Origin, Text | None]] = field(default_factory=list)


@dataclass(kw_only=True)
class Row(Record):
    """An item group. Without a key or an id, a row of a multiple dataset is a new one."""

    key: str | None = ""
    dataset_id: str | None = None
    # The field ids that it spans, by dataset model id.
    fields: Mapping[str, Sequence[str]] = field(repr=False)
    values: list[Value] = field(default_factory=list, repr=False)


@dataclass(kw_only=True)
class Page(Record):
    form_model_id: str | None = None
    key: str = ""
    fields: Mapping[str, Sequence[str]] = field(default_factory=dict, repr=False)
    rows: list[Row] = field(default_factory=list, repr=False)


@dataclass(kw_only=True)
class Dating(Record):
    name: Literal["date", "endDate"]
    value: datetime | None


@dataclass(kw_only=True)
class Sitting(Record):
    """An event or, without a model, the scope's own data."""

    model_id: str | None = None
    key: str = ""
    visit_id: str | None = None
    dates: list[Dating] = field(default_factory=list, repr=False)
    pages: list[Page] = field(default_factory=list, repr=False)


@dataclass(kw_only=True)
class Case(Record):
    """A subject, or any other scope."""

    code: str
    # Without one, the scope must exist.
    model_id: str | None = None
    # What its site may be known by here: an id or a code.
    site_names: Sequence[str] = ()
    shortname: str | None = None
    sittings: list[Sitting] = field(default_factory=list, repr=False)


@dataclass(kw_only=True)
class Batch:
    format: Literal["odm", "csv", "xlsx"]
    cases: list[Case]
    file_oid: str = ""
    prior_file_oid: str = ""
    warnings: list[str] = field(default_factory=list)
    # What the file holds that was passed over, with how often.
    not_understood: dict[str, int] = field(default_factory=dict)
