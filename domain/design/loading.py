"""Turns a study document into a Design, and says what is wrong with its shape.

msgspec stops at the first fault and designers need them all, so the document is first walked along
the models' types. A faulty value is reported and replaced, which keeps later paths true.
"""

import re
from functools import cache
from typing import Any

import msgspec
from msgspec import inspect

from domain.design.design import Design
from domain.design.findings import Finding, error, warning
from domain.text import suggestion

_FAULTY: Any = object()
# A fault in these parts spoils a screen or a report, and the study can still run.
_DISPLAY_ONLY = re.compile(
    r"(menus|selections|charts|timelineGraphs|workflowWidgets|workflowSummaries|reports|paymentPlans)\b"
    r"|scopeModels\[\d+\]\.layout\b"
)
_KINDS = {dict: "an object", list: "a list", str: "a text", bool: "true or false", type(None): "null"}


def load_design(document: Any) -> tuple[Design, list[Finding]]:
    """Never fails, so a design that was once recorded can always be read again."""
    walker = _Walker()
    root = _design_type()
    cleaned = walker.clean(root, document, "")
    return msgspec.convert(_placeholder(root) if cleaned is _FAULTY else cleaned, Design), walker.findings


@cache
def _design_type() -> inspect.Type:
    return inspect.type_info(Design)


def _placeholder(kind: inspect.Type) -> Any:
    match kind:
        case inspect.StructType():
            return {field.encode_name: "?" for field in kind.fields if field.required}
        case inspect.StrType():
            return "?"
        case inspect.DictType():
            return {}
    return _FAULTY


class _Walker:
    def __init__(self) -> None:
        self.findings: list[Finding] = []
        self._fields: dict[type, dict[str, inspect.Field]] = {}

    def clean(self, kind: inspect.Type, value: Any, path: str) -> Any:
        match kind:
            case inspect.AnyType():
                return value
            case inspect.UnionType() if value == "":
                return None
            case inspect.UnionType():
                choices = [choice for choice in kind.types if not isinstance(choice, inspect.NoneType)]
                return self.clean(choices[-1], value, path)
            case inspect.StructType() if isinstance(value, dict):
                return self._struct(kind, value, path)
            case inspect.DictType() if isinstance(value, dict):
                return self._mapping(kind, value, path)
            case inspect.VarTupleType() if isinstance(value, list):
                return self._list(kind, value, path)
            case inspect.StructType() | inspect.DictType():
                return self._mistyped("an object", value, path)
            case inspect.VarTupleType():
                return self._mistyped("a list", value, path)
        return self._scalar(kind, value, path)

    def _struct(self, kind: inspect.StructType, value: dict[str, Any], path: str) -> dict[str, Any]:
        if kind.cls not in self._fields:
            self._fields[kind.cls] = {f.encode_name: f for f in kind.fields if f.encode_name[0] != "$"}
        fields = self._fields[kind.cls]
        cleaned = _placeholder(kind)
        for key in cleaned:
            if value.get(key) is None:
                self._fault(path, f"The key {key} is missing.")
        for key, item in value.items():
            if key == "className" or item is None:
                continue
            place = f"{path}.{key}" if path else key
            if key not in fields:
                self.findings.append(warning(place, f"Unknown key, ignored.{suggestion(key, fields)}"))
            elif (item := self.clean(fields[key].type, item, place)) is not _FAULTY:
                cleaned[key] = item
        return dict(cleaned)

    def _mapping(self, kind: inspect.DictType, value: dict[str, Any], path: str) -> dict[str, Any]:
        cleaned = {}
        for key, item in value.items():
            place = f"{path}.{key}"
            if key == "className" or item is None or self.clean(kind.key_type, key, place) is _FAULTY:
                continue
            if (item := self.clean(kind.value_type, item, place)) is not _FAULTY:
                cleaned[key] = item
        return cleaned

    def _list(self, kind: inspect.VarTupleType, value: list[Any], path: str) -> list[Any]:
        items = (self.clean(kind.item_type, item, f"{path}[{index}]") for index, item in enumerate(value))
        replaced = (_placeholder(kind.item_type) if item is _FAULTY else item for item in items)
        return [item for item in replaced if item is not _FAULTY]

    def _scalar(self, kind: inspect.Type, value: Any, path: str) -> Any:
        match kind:
            case inspect.LiteralType():
                if value not in kind.values:
                    choices = ", ".join(map(str, kind.values))
                    return self._fault(path, f"Must be one of {choices}, not {_describe(value)}.")
            case inspect.BoolType():
                if not isinstance(value, bool):
                    return self._mistyped("true or false", value, path)
            case inspect.StrType():
                if not isinstance(value, str):
                    return self._mistyped("a text", value, path)
                if kind.max_length and not (value.strip() and len(value) <= kind.max_length):
                    return self._fault(path, f"Must have 1 to {kind.max_length} characters.")
            case inspect.IntType():
                if type(value) not in (int, float) or value % 1:
                    return self._mistyped("a whole number", value, path)
                low, high = -(2**31) if kind.ge is None else kind.ge, kind.le or 2**31
                if not low <= value <= high:
                    return self._fault(path, f"Must be between {low} and {high}.")
                return int(value)
            case _:
                if type(value) not in (int, float) or not abs(value) < 2**63:
                    return self._mistyped("a number", value, path)
        return value

    def _mistyped(self, expected: str, value: Any, path: str) -> Any:
        return self._fault(path, f"Must be {expected}, not {_describe(value)}.")

    def _fault(self, path: str, message: str) -> Any:
        self.findings.append((warning if _DISPLAY_ONLY.match(path) else error)(path, message))
        return _FAULTY


def _describe(value: Any) -> str:
    if isinstance(value, str):
        return f"the text {value[:60]!r}"
    return _KINDS.get(type(value)) or f"the number {str(value)[:60]}"
