"""From the text of a request to an operation's arguments."""

import re
from collections.abc import Iterable
from functools import cache
from typing import Any, TypeVar

import msgspec
from msgspec import Struct, inspect

from application.messages import ListBody
from domain.errors import Invalid, NotFound
from domain.instants import parse_instant
from domain.text import suggestion
from interfaces.formats.json_text import parse_json

T = TypeVar("T", bound=Struct)

_LOCATED = re.compile(r"(.*?)(?: - at `\$\.?(.*)`)?", re.DOTALL)
_NAMED = re.compile(r"Object (missing required|contains unknown) field `(.*)`", re.DOTALL)


class Malformed(Invalid):
    """The body is not JSON at all."""


def decode_path(value: str, kind: type) -> Any:
    if kind is str:
        return value
    if not re.fullmatch("[0-9]{1,15}", value):
        raise NotFound("The id in this path must be a number.")
    return int(value)


def decode_body(data: bytes, kind: type[T]) -> T:
    try:
        document = parse_json(data) if data.strip() else {}
    except Invalid as fault:
        raise Malformed(f"The body cannot be read. {fault.message}", fault.errors) from None
    if issubclass(kind, ListBody):
        document = {"items": document if isinstance(document, list) else [document] if document else []}
    return convert(document, kind, strict=True)


def decode_query(pairs: Iterable[tuple[str, str]], kind: type[T]) -> T:
    fields, values = _fields(kind), dict[str, Any]()
    for name, value in pairs:
        if isinstance(fields.get(name), inspect.ListType):
            values.setdefault(name, []).append(value)
        elif values.setdefault(name, value) != value:
            raise Invalid.at(name, "Is given twice.")
    return convert(values, kind, strict=False)


@cache
def _fields(kind: type) -> dict[str, inspect.Type]:
    info = inspect.type_info(kind)
    assert isinstance(info, inspect.StructType)
    return {field.encode_name: _plain(field.type) for field in info.fields}


def _plain(kind: inspect.Type) -> inspect.Type:
    if isinstance(kind, inspect.UnionType):
        return _plain(kind.types[0])
    return _plain(kind.type) if isinstance(kind, inspect.Metadata) else kind


def convert(document: Any, kind: type[T], *, strict: bool) -> T:
    for name, field in _fields(kind).items() if isinstance(document, dict) else ():
        if isinstance(field, inspect.DateTimeType) and document.get(name) is not None:
            try:
                document[name] = parse_instant(str(document[name]))
            except ValueError as fault:
                raise Invalid.at(name, f"{fault}.") from None
    try:
        return msgspec.convert(document, kind, strict=strict)
    except msgspec.ValidationError as fault:
        raise _explained(str(fault), kind) from None


def _explained(fault: str, kind: type) -> Invalid:
    located = _LOCATED.fullmatch(fault)
    assert located
    message, place = located[1].replace("`", ""), located[2]
    if named := _NAMED.fullmatch(located[1]):
        hint = "" if place else suggestion(named[2], _fields(kind))
        message = "Is required." if named[1].startswith("missing") else f"Is not known here.{hint}"
        return Invalid.at(f"{place}.{named[2][:100]}" if place else named[2][:100], message)
    if place and place.endswith("values[...]"):
        return Invalid.at(place.removesuffix("[...]"), 'Send every value as text in quotes, such as "70" or "true".')
    if message.startswith("Invalid enum") and isinstance(
        field := _fields(kind).get(place.partition("[")[0]), inspect.ListType
    ):
        message += f"; choose from {', '.join(getattr(field.item_type, 'values', ()))}"
    return Invalid.at(place or "body", f"{message[:400]}.")
