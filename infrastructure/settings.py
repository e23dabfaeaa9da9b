"""A study folder's `caseledger.toml`. `CASELEDGER_<NAME>` in the environment overrides each setting."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from domain.access.users import clean_email
from domain.design.rules import Entity
from domain.errors import Invalid, NotFound
from domain.text import suggestion
from infrastructure.files.text import decode_text

FILE_NAME = "caseledger.toml"
SQLITE_FILE_NAME = "study.db"
LIBRARY_FILE_NAME = "library.db"
KEY_FILE_NAME = "checkpoint.key"


class AttributeHook(Struct, frozen=True, forbid_unknown_fields=True):
    function: str
    type: Literal["text", "number", "date", "boolean"]


class RelationHook(Struct, frozen=True, forbid_unknown_fields=True):
    function: str
    entity: Entity


class CodeSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """Functions are named `file.py:function`, and dictionaries by their file."""

    computed: dict[str, str] = {}
    options: dict[str, str] = {}
    validators: dict[str, str] = {}
    attributes: dict[str, AttributeHook] = {}
    relations: dict[str, RelationHook] = {}
    actions: dict[str, str] = {}
    dictionaries: dict[str, str] = {}
    information: dict[str, str] = {}


class Settings(Struct, frozen=True, kw_only=True):
    database: str = ""
    library: str = ""
    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 8000
    workers: Annotated[int, Meta(ge=1, le=256)] = 1
    public_url: str = ""
    password_hash: Literal["argon2id", "bcrypt"] = "argon2id"
    session_idle_minutes: Annotated[int, Meta(ge=1, le=60 * 24 * 365)] = 30
    session_hours: Annotated[int, Meta(ge=1, le=24 * 365)] = 12
    lock_timeout_seconds: Annotated[int, Meta(ge=1, le=3600)] = 30
    cache_size: Annotated[int, Meta(ge=10)] = 1000
    max_upload_mib: Annotated[int, Meta(ge=1)] = 100
    requests_per_minute: Annotated[int, Meta(ge=1)] = 30_000
    crons: bool = True
    smtp_host: str = ""
    smtp_port: Annotated[int, Meta(ge=0, le=65535)] = 0
    smtp_security: Literal["starttls", "tls", "none"] = "starttls"
    smtp_user: str = ""
    smtp_password: str = ""
    smtp_ca_file: str = ""
    mail_from: str = ""
    mail_batch_size: Annotated[int, Meta(ge=1)] = 50
    mail_period_seconds: Annotated[int, Meta(ge=0, le=86400)] = 2
    log_requests: bool = True
    metrics_token: str = ""
    drain_seconds: Annotated[int, Meta(ge=0, le=3600)] = 0
    code: CodeSettings = CodeSettings()


def load_settings(folder: Path, environment: Mapping[str, str]) -> Settings:
    path = folder / FILE_NAME
    try:
        written = tomllib.loads(decode_text(path.read_bytes()))
    except (FileNotFoundError, NotADirectoryError):
        raise NotFound(f"{folder} is not a study: it has no {FILE_NAME}. caseledger init makes one.") from None
    except Invalid as fault:
        raise Invalid(f"{path}: {fault.message}") from None
    except tomllib.TOMLDecodeError as fault:
        raise Invalid(f"{path} is not valid TOML: {fault}") from None
    fields = {field.name: field for field in msgspec.structs.fields(Settings)}
    for name in written.keys() - fields.keys():
        raise Invalid(f"{path}: {name} is not a setting.{suggestion(name, fields)}")
    values: dict[str, Any] = {}
    for name, field in fields.items():
        variable = f"CASELEDGER_{name.upper()}"
        source, value = (
            (variable, environment[variable]) if environment.get(variable) else (f"{path}: {name}", written.get(name))
        )
        try:
            values[name] = field.default if value is None else msgspec.convert(value, field.type, strict=False)
        except msgspec.ValidationError as fault:
            raise Invalid(f"{source}: {fault}") from None
    if not re.fullmatch("([!-~]{16,})?", values["metrics_token"]):
        raise Invalid.at("metrics_token", "Must have at least 16 ASCII characters, and no space.")
    if values["mail_from"]:
        values["mail_from"] = clean_email(values["mail_from"], "mail_from")
    return Settings(**values)


def write_settings(folder: Path, database: str | None) -> None:
    lines = ["# Settings of this study. CASELEDGER_<NAME> in the environment overrides each.\n"]
    if database:
        # A JSON string is also a TOML string.
        lines.append(f"database = {json.dumps(database, ensure_ascii=False)}")
    else:
        lines.append(f'# database = "mariadb://user:password@host/name"  # without it, {SQLITE_FILE_NAME} here')
    lines += [f"# {field.name} = {json.dumps(field.default)}" for field in msgspec.structs.fields(Settings)[1:-1]]
    path = folder / FILE_NAME
    # It may hold the database's password.
    path.touch(mode=0o600, exist_ok=False)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
