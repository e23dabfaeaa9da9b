"""Reads JSON as people save it, and refuses what would otherwise be misread in silence."""

import json
import math
import re
from typing import Any

from domain.errors import Invalid
from infrastructure.files.text import decode_text

MAX_DEPTH = 100

_SURROGATE = re.compile("[\ud800-\udfff]")


def parse_json(data: bytes) -> Any:
    text = decode_text(data).replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise Invalid("It is empty, where JSON was expected.")
    try:
        document = json.loads(text, object_pairs_hook=_Pairs)
    except json.JSONDecodeError as fault:
        raise Invalid(f"Not valid JSON at line {fault.lineno}, column {fault.colno}: {fault.msg}.") from None
    except RecursionError:
        raise _too_deep() from None
    except ValueError:
        raise Invalid("It holds a number with too many digits.") from None
    return _checked(document, "", 0)


class _Pairs(list[tuple[str, Any]]):
    """An object before its keys are known to be distinct."""


def _checked(node: Any, path: str, depth: int) -> Any:
    if depth > MAX_DEPTH:
        raise _too_deep()
    if isinstance(node, _Pairs):
        members = {}
        for key, item in node:
            place = f"{path}.{key}" if path else key
            if _checked(key, path, depth) in members:
                raise Invalid.at(place, "This key is given twice.")
            members[key] = _checked(item, place, depth + 1)
        return members
    if isinstance(node, list):
        return [_checked(item, f"{path}[{index}]", depth + 1) for index, item in enumerate(node)]
    if isinstance(node, float) and not math.isfinite(node):
        raise Invalid.at(path or "top level", "Must be a finite number.")
    if isinstance(node, str) and not node.isascii() and _SURROGATE.search(node):
        raise Invalid.at(path or "top level", "Holds half of a surrogate pair, which is not a character.")
    return node


def _too_deep() -> Invalid:
    return Invalid(f"It is nested more than {MAX_DEPTH} levels deep.")
