"""Reads a study file from disk, or drafts one from ODM metadata."""

from pathlib import Path
from typing import Any

from domain.errors import Invalid, TooLarge
from interfaces.formats.json_text import parse_json
from interfaces.formats.odm.reading.drafting import draft_study
from interfaces.formats.odm.reading.elements import is_xml_file, read_odm_file

MAX_STUDY_FILE_BYTES = 32 * 2**20


def read_study_file(path: Path) -> Any:
    if is_xml_file(path):
        raise Invalid(f"{path}: It is XML. A study file is JSON; caseledger export --format design writes one.")
    with path.open("rb") as file:
        data = file.read(MAX_STUDY_FILE_BYTES + 1)
    try:
        if len(data) > MAX_STUDY_FILE_BYTES:
            raise Invalid(f"It is larger than {MAX_STUDY_FILE_BYTES // 2**20} MiB.")
        return parse_json(data)
    except Invalid as fault:
        raise Invalid(f"{path}: {fault.message}") from None


def read_design(path: Path) -> tuple[Any, list[str]]:
    """From a study file or from ODM, with what there is to say about the latter."""
    if not is_xml_file(path):
        return read_study_file(path), []
    try:
        draft = draft_study(read_odm_file(path))
    except (Invalid, TooLarge) as fault:
        raise Invalid(f"{path}: {fault.message}") from None
    unread = (f"not understood: {name} ({number})" for name, number in sorted(draft.not_understood.items()) if number)
    return draft.document, [*(f"warning: {warning}" for warning in dict.fromkeys(draft.warnings)), *unread]
