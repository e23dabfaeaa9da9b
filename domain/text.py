"""What users' text may contain."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

import msgspec

from domain.errors import Invalid

MAX_ID_LENGTH = 100
MAX_NAME_LENGTH = 400

# XML cannot carry these, so a text that held one could never be exported as it was entered.
UNSTORABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def unstorable(text: str) -> str | None:
    """Why the text cannot be stored, or None if it can."""
    if match := UNSTORABLE.search(text):
        return f"Character {match.start() + 1} (U+{ord(match[0]):04X}) is not printable; delete it."
    return None


def is_blank(text: str | None) -> bool:
    return not text or text.isspace()


def clean_text(place: str, text: str, limit: int) -> str:
    text = text.strip()
    if len(text) > limit:
        raise Invalid.at(place, f"Must have at most {limit} characters.")
    if problem := unstorable(text):
        raise Invalid.at(place, problem)
    return text


def clean_name(place: str, text: str, limit: int = MAX_NAME_LENGTH) -> str:
    text = clean_text(place, text, limit)
    if len(text.splitlines()) != 1 or "\t" in text:
        raise Invalid.at(place, "Must be one line of text, not blank and without tabs.")
    return text


def suggestion(word: str, known: Iterable[str]) -> str:
    """A hint to append to a message about an unknown name."""
    by_folded = {name.casefold(): name for name in known}
    close = get_close_matches(word[:MAX_ID_LENGTH].casefold(), by_folded, n=1, cutoff=0.8)
    return f" Did you mean {by_folded[close[0]]}?" if close else ""


def same_json(one: Any, other: Any) -> bool:
    """To Python, 1 equals true."""
    return msgspec.json.encode(one, order="sorted") == msgspec.json.encode(other, order="sorted")
