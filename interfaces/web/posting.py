"""From a form's fields to an operation's arguments. `roles.0.scopeId` names a part of a body."""

from typing import Any, TypeVar

from msgspec import Struct, inspect
from starlette.datastructures import FormData, UploadFile

from domain.errors import Invalid, TooLarge
from interfaces.formats.json_text import parse_json
from interfaces.formats.study_file import MAX_STUDY_FILE_BYTES
from interfaces.http.decoding import convert

T = TypeVar("T", bound=Struct)

_ABSENT: Any = object()


class Posting:
    def __init__(self, posted: FormData) -> None:
        self._posted = posted
        self._unread = {name for name in posted if not name.startswith("_")}

    def text(self, name: str) -> str:
        """The last one counts, so that a checkbox can follow a hidden `false`."""
        self._unread.discard(name)
        value = self._posted.get(name)
        # Browsers send every line break as CRLF.
        return value.replace("\r\n", "\n") if isinstance(value, str) else ""

    def file(self, name: str) -> UploadFile:
        self._unread.discard(name)
        if not isinstance(file := self._posted.get(name), UploadFile) or not file.filename:
            raise Invalid.at(name, "Choose a file.")
        return file

    def decode(self, kind: type[T], **given: Any) -> T:
        found = self._value(inspect.type_info(kind), "")
        return convert(({} if found is _ABSENT else found) | given, kind, strict=False)

    def require_all_read(self) -> None:
        for name in self._unread:
            raise Invalid.at(name[:100], "Is not known here.")

    def _value(self, kind: inspect.Type, name: str) -> Any:
        choices = kind.types if isinstance(kind, inspect.UnionType) else (kind,)
        match first := choices[0]:
            case inspect.Metadata():
                return self._value(first.type, name)
            case inspect.StructType():
                parts = {
                    f.encode_name: self._value(f.type, f"{name}.{f.encode_name}".lstrip(".")) for f in first.fields
                }
                return {key: part for key, part in parts.items() if part is not _ABSENT} or _ABSENT
            case inspect.ListType() if isinstance(first.item_type, inspect.StructType):
                items: list[Any] = []
                while (item := self._value(first.item_type, f"{name}.{len(items)}")) is not _ABSENT:
                    items.append(item)
                return items or _ABSENT
        if name not in self._posted:
            return _ABSENT
        if isinstance(first, inspect.DictType):
            return self._document(name)
        text = self.text(name)
        if isinstance(first, inspect.ListType):
            texts = (value for value in self._posted.getlist(name) if isinstance(value, str))
            return [line for value in texts for line in value.replace("\r", "").split("\n") if line.strip()]
        if text or (len(choices) == 1 and isinstance(first, inspect.StrType)):
            return text
        return None if any(isinstance(choice, inspect.NoneType) for choice in choices) else _ABSENT

    def _document(self, name: str) -> Any:
        data = self.file(name).file.read(MAX_STUDY_FILE_BYTES + 1)
        if len(data) > MAX_STUDY_FILE_BYTES:
            raise TooLarge(f"The file must be at most {MAX_STUDY_FILE_BYTES // 2**20} MiB.")
        try:
            return parse_json(data)
        except Invalid as fault:
            raise Invalid.at(name, fault.message) from None
