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
    # For a stamp from another system, which may have no zone.
    foreign_stamp: Callable[[str], str] = str
    max_name_length: int | None = None

    def name(self, text: str) -> str:
        return text[: self.max_name_length]


def _in_milliseconds(instant: datetime) -> str:
    return instant.astimezone(UTC).isoformat(timespec="milliseconds")


def _with_offset(time: str) -> str:
    """ODM 1.1 has no Z, and writes an unknown zone as -99:99."""
    instant = datetime.fromisoformat(time)
    written = instant.isoformat(timespec="milliseconds" if "." in time else "seconds")
    return written if instant.tzinfo else f"{written}-99:99"


_ROOT = {
    "xmlns": "http://www.cdisc.org/ns/odm/v1.3",
    "ODMVersion": "1.3.2",
    "SourceSystem": "caseledger",
    "SourceSystemVersion": version("caseledger"),
}
EDITIONS = {
    "1.3.2": Edition("", _ROOT, stamp, None, False),
    "1.1": Edition(
        '<!DOCTYPE ODM SYSTEM "odm1-1-0.dtd">\n',
        {},
        _in_milliseconds,
        ("integer", "float", "date", "time"),
        True,
        _with_offset,
        100,
    ),
}
