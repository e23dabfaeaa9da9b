"""Reads a study file from disk."""

from pathlib import Path
from typing import Any

from domain.errors import Invalid
from infrastructure.files.text import decode_text
from interfaces.formats.json_text import parse_json

MAX_STUDY_FILE_BYTES = 32 * 2**20


def read_study_file(path: Path) -> Any:
    with path.open("rb") as file:
        data = file.read(MAX_STUDY_FILE_BYTES + 1)
    try:
        if len(data) > MAX_STUDY_FILE_BYTES:
            raise Invalid(f"It is larger than {MAX_STUDY_FILE_BYTES // 2**20} MiB.")
        if decode_text(data).lstrip().startswith("<"):
            raise Invalid("It is XML. A study file is JSON, in Rodano's format.")
        return parse_json(data)
    except Invalid as fault:
        raise Invalid(f"{path}: {fault.message}") from None
