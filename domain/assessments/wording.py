"""The text of assessments, which other studies' apps may put in a page. It is kept as typed, or refused."""

import re
from html import unescape

import nh3

from domain.errors import Invalid
from domain.text import clean_name, clean_text

MAX_LINE_LENGTH = 255
MAX_PROSE_LENGTH = 20_000


def clean_line(place: str, text: str) -> str:
    return _harmless(place, clean_name(place, text, MAX_LINE_LENGTH))


def optional_line(place: str, text: str | None) -> str | None:
    return clean_line(place, text) if text and not text.isspace() else None


def optional_prose(place: str, text: str | None) -> str | None:
    return _harmless(place, clean_text(place, text or "", MAX_PROSE_LENGTH)) or None


def clean_identifier(place: str, text: str) -> str:
    if not re.fullmatch(f"[A-Za-z0-9_-]{{1,{MAX_LINE_LENGTH}}}", text):
        raise Invalid.at(place, f"Must be 1 to {MAX_LINE_LENGTH} letters, digits, _ or -.")
    return text


def _harmless(place: str, text: str) -> str:
    # The sanitiser also respells entities and line ends, which changes nothing for a reader.
    lines = re.sub("\r\n?", "\n", text)
    if "<" in text and unescape(nh3.clean(lines, link_rel=None)) != unescape(lines):
        raise Invalid.at(
            place,
            "Holds HTML that is unsafe, or not as a browser would write it. Put a space after a < that is no tag.",
        )
    return text
