"""The settings of a restored study: its own, without what would reach the original's database, people or library."""

import json
import tomllib
from collections.abc import Mapping
from typing import Any

import msgspec

from domain.errors import Invalid
from infrastructure.backup.layout import SETTINGS
from infrastructure.files.text import decode_text
from infrastructure.settings import FILE_NAME, Settings

ORIGINAL = f"{FILE_NAME}.original"
# Each with what it means to be without it.
_WITHHELD = {
    "smtp_host": "Mail is simulated until you set smtp_host again.",
    "host": "It is served on 127.0.0.1 until you set host again.",
    "library": "The shared library is not in the backup, and is not used until you set library again.",
}


def quiet_settings(original: bytes, database: str | None) -> tuple[bytes, list[str]]:
    """The new file, and what its reader should know."""
    try:
        written = tomllib.loads(decode_text(original))
        known = {field.name: field.type for field in msgspec.structs.fields(Settings)}
        values = {name: value for name, value in written.items() if name in known}
        for name, value in values.items():
            msgspec.convert({name: value}, Settings, strict=False)
    except (Invalid, tomllib.TOMLDecodeError, msgspec.ValidationError, RecursionError) as fault:
        raise Invalid(f"{SETTINGS}: {fault}") from None
    notes = [f"{name} is not a setting of this release, and was left out." for name in written if name not in known]
    notes += [note for name, note in _WITHHELD.items() if written.get(name) and values.pop(name, None)]
    if msgspec.convert(values.get("crons", True), bool, strict=False):
        notes.append("Crons are off until you remove crons = false.")
    values.pop("database", None)
    code = values.pop("code", {})
    values |= {"crons": False} | ({"database": database} if database else {})
    lines = [f"# Settings of this restored study. Those of the study that it came from are in {ORIGINAL}.", ""]
    lines += [f"{name} = {_toml(value)}" for name, value in values.items()]
    for table, entries in code.items():
        lines += ["", f"[code.{table}]", *(f"{_toml(name)} = {_toml(value)}" for name, value in entries.items())]
    return "\n".join([*lines, ""]).encode(), notes


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(name)} = {_toml(item)}" for name, item in value.items()) + "}"
    # JSON's scalars are TOML's, but for one character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
