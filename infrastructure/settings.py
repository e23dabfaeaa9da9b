"""A study folder's `caseledger.toml`. `CASELEDGER_<NAME>` in the environment overrides each setting."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from domain.errors import Invalid, NotFound
from domain.text import suggestion

FILE_NAME = "caseledger.toml"
SQLITE_FILE_NAME = "study.db"


class Settings(Struct, frozen=True, kw_only=True):
    database: str = ""
    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 8000
    workers: Annotated[int, Meta(ge=1, le=256)] = 1
    session_hours: Annotated[int, Meta(ge=1, le=24 * 365)] = 12
    lock_timeout_seconds: Annotated[int, Meta(ge=1, le=3600)] = 30
    cache_size: Annotated[int, Meta(ge=10)] = 1000


def load_settings(folder: Path, environment: Mapping[str, str]) -> Settings:
    path = folder / FILE_NAME
    try:
        written = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (FileNotFoundError, NotADirectoryError):
        raise NotFound(
            f"{folder} is not a study: it has no {FILE_NAME}. caseledger init makes one."
        ) from None
    except UnicodeDecodeError:
        raise Invalid(f"{path} must be saved as UTF-8.") from None
    except tomllib.TOMLDecodeError as fault:
        raise Invalid(f"{path} is not valid TOML: {fault}") from None
    fields = {field.name: field for field in msgspec.structs.fields(Settings)}
    for name in written.keys() - fields.keys():
        raise Invalid(f"{path}: {name} is not a setting.{suggestion(name, fields)}")
    values: dict[str, Any] = {}
    for name, field in fields.items():
        variable = f"CASELEDGER_{name.upper()}"
        source, value = (
            (variable, environment[variable])
            if environment.get(variable)
            else (f"{path}: {name}", written.get(name))
        )
        try:
            values[name] = (
                field.default if value is None else msgspec.convert(value, field.type, strict=False)
            )
        except msgspec.ValidationError as fault:
            raise Invalid(f"{source}: {fault}") from None
    return Settings(**values)


def write_settings(folder: Path, database: str | None) -> None:
    lines = ["# Settings of this study. CASELEDGER_<NAME> in the environment overrides each.\n"]
    if database:
        # A JSON string is also a TOML string.
        lines.append(f"database = {json.dumps(database, ensure_ascii=False)}")
    else:
        lines.append(
            f'# database = "mariadb://user:password@host/name"  # without it, {SQLITE_FILE_NAME} here'
        )
    lines += [
        f"# {field.name} = {json.dumps(field.default)}" for field in msgspec.structs.fields(Settings)[1:]
    ]
    path = folder / FILE_NAME
    # It may hold the database's password.
    path.touch(mode=0o600, exist_ok=False)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
