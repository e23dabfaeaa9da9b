"""Where ODM 1.1 differs from 1.3.2."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version

from domain.instants import stamp


@dataclass(frozen=True)
class Edition:
    doctype: str
    root_attributes: Mapping[str, str]
    stamp: Callable[[datetime], str]
    # None for all. Any other is declared as text, so that values are spelled alike in every edition.
    data_types: tuple[str, ...] | None
    # Whether BasicDefinitions, each language tag, and at least one reference in each definition are required.
    is_strict: bool


def _in_milliseconds(instant: datetime) -> str:
    return instant.astimezone(UTC).isoformat(timespec="milliseconds")


_ROOT = {
    "xmlns": "http://www.cdisc.org/ns/odm/v1.3",
    "ODMVersion": "1.3.2",
    "SourceSystem": "caseledger",
    "SourceSystemVersion": version("caseledger"),
}
EDITIONS = {
    "1.3.2": Edition("", _ROOT, stamp, None, False),
    "1.1": Edition(
        '<!DOCTYPE ODM SYSTEM "odm1-1-0.dtd">\n', {}, _in_milliseconds, ("integer", "float", "date", "time"), True
    ),
}
