"""Writes XML as text, so that a document can be streamed."""

import re

from domain.text import UNSTORABLE

# A parser turns raw tabs and line ends in an attribute into spaces, and a raw CR anywhere into LF.
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
_SPECIAL = re.compile(f'[&<>"\t\n\r]|{UNSTORABLE.pattern}')


def escape(text: str) -> str:
    """Only a design's labels can hold what XML cannot: such values are refused on entry."""
    return _SPECIAL.sub(_escaped, text)


def _escaped(match: re.Match[str]) -> str:
    return _ESCAPES.get(match[0], "\ufffd")


def _attributes(attributes: dict[str, object]) -> str:
    return "".join([f' {name}="{escape(str(value))}"' for name, value in attributes.items() if value is not None])


def opening(tag: str, /, **attributes: object) -> str:
    """A start tag to which more attributes can be added."""
    return f"<{tag}{_attributes(attributes)}"


def start(tag: str, /, **attributes: object) -> str:
    return f"<{tag}{_attributes(attributes)}>\n"


def element(tag: str, /, *children: str, **attributes: object) -> str:
    """Children are markup; attributes that are None are left out."""
    if content := "".join(children):
        return f"<{tag}{_attributes(attributes)}>{content}</{tag}>"
    return f"<{tag}{_attributes(attributes)}/>"


def text_element(tag: str, text: str | None, /, **attributes: object) -> str:
    return "" if text is None else element(tag, escape(text), **attributes)


def yes_no(flag: bool) -> str:
    return "Yes" if flag else "No"
