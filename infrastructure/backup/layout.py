"""What a backup holds, under which names. docs/backup.md describes it for those who read one without caseledger."""

from datetime import datetime
from typing import Annotated, TypeVar

import msgspec
from msgspec import Meta, Struct

from domain.errors import Invalid
from infrastructure.backup.archive import Member
from infrastructure.settings import FILE_NAME, LIBRARY_FILE_NAME, SQLITE_FILE_NAME

T = TypeVar("T")

# Raise it with any change that an earlier release would misread, and go on reading every earlier one.
FORMAT = 1
MANIFEST, SETTINGS = "caseledger-backup.json", "settings.toml"
STUDY, LIBRARY, FILES, FOLDER, FAULTY = "study", "library", "files", "folder", "faulty"
MAX_SMALL_BYTES = 2**20

Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]


class LedgerEnd(Struct, frozen=True, rename="camel"):
    store_format: Count
    position: Count
    action_id: Count
    time: Annotated[datetime, Meta(tz=True)]
    hash: Annotated[str, Meta(pattern=r"^[0-9a-f]{64}\Z")]


class Versioned(Struct, frozen=True, rename="camel"):
    backup_format: Annotated[int, Meta(ge=1)]


class Manifest(Versioned, frozen=True):
    release: str
    created_at: Annotated[datetime, Meta(tz=True)]
    study: LedgerEnd
    library: LedgerEnd | None


def read_manifest(member: Member) -> Manifest:
    if member.name != MANIFEST:
        raise Invalid("It is not a caseledger backup.")
    content = member.read(MAX_SMALL_BYTES)
    if (found := _decode(content, Versioned).backup_format) > FORMAT:
        raise Invalid(f"It is of format {found}, and this release reads up to {FORMAT}. Upgrade caseledger.")
    return _decode(content, Manifest)


def _decode(content: bytes, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(content, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as fault:
        raise Invalid(f"{MANIFEST}: {fault}.") from None


def is_managed(name: str) -> bool:
    """Of a name at the top of a study's folder: whether it belongs to the stores, the settings or the outbox."""
    name = name.casefold()
    return name in (FILES, "outbox") or name.startswith((FILE_NAME, SQLITE_FILE_NAME, LIBRARY_FILE_NAME))


def is_safe(path: str) -> bool:
    """Whether a file at this path of a study's folder stays inside it, and clear of what caseledger manages."""
    parts = path.split("/")
    is_plain = path.isprintable() and "\\" not in path
    return is_plain and len(parts) <= 32 and not {"", ".", ".."} & set(parts) and not is_managed(parts[0])
