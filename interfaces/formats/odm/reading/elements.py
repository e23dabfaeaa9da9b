"""Reads an ODM file piece by piece into plain elements. No DTD is fetched and no entity is expanded."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from xml.parsers import expat

from msgspec import Struct

from domain.errors import Invalid, TooLarge
from interfaces.formats.odm.reading.spool import Spool

MAX_BYTES = 256 * 2**20
MAX_DEPTH = 100

_DECLARATION = re.compile(r"(\s*)(<\?xml\s[^>]*\?>)?")
_ENCODING = re.compile(rb"\s*<\?xml\s[^>]*?encoding\s*=\s*[\"']([\w.:-]+)")
# Vendors are known by their namespace, since a file may give it any prefix.
_VENDORS = {"openclinica.org/ns/odm_ext": "OpenClinica", "projectredcap.org": "redcap"}


class Element(Struct, eq=False, array_like=True, gc=False):
    """ODM's own names have no prefix."""

    tag: str
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["Element"] = []

    def get(self, name: str) -> str:
        return self.attributes.get(name, "")

    def all(self, *path: str) -> list["Element"]:
        found = [self]
        for tag in path:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def one(self, *path: str) -> "Element":
        """An empty one if there is none."""
        for child in self.children:
            if child.tag == path[0] and (found := child.one(*path[1:]) if path[1:] else child).tag:
                return found
        return Element("", {}, self.line)


class Root(Element, kw_only=True):
    """Its ClinicalData lack their SubjectData, which are spooled, each with the number of its parent."""

    subjects: Spool[tuple[int, Element]]


def is_xml_file(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(4096)
    return head.decode(json.detect_encoding(head), "ignore").lstrip("\ufeff \t\r\n").startswith("<")


def read_odm_file(path: Path) -> Root:
    with path.open("rb") as file:
        return read_odm(iter(lambda: file.read(2**18), b""))


def read_odm(chunks: Iterable[bytes]) -> Root:
    builder = _Builder()
    try:
        for text in _declared_anew(_decoded(iter(chunks))):
            builder.parser.Parse(text.encode("utf-8", "surrogatepass"), False)
        builder.parser.Parse(b"", True)
    except expat.ExpatError as fault:
        raise Invalid(f"Not valid XML at line {fault.lineno}: {expat.ErrorString(fault.code)}.") from None
    root = builder.top.children[0]
    return Root(root.tag, root.attributes, root.line, root.text, root.children, subjects=builder.subjects)


class _Builder:
    def __init__(self) -> None:
        self.top, self.subjects = Element("", {}, 0), Spool(tuple[int, Element])
        # Each open element, and where its own text starts among the pieces.
        self._open: list[tuple[Element, int]] = [(self.top, 0)]
        self._pieces: list[str] = []
        self._names: dict[str, str] = {}
        self._unprefixed: set[str] = set()
        self.parser = parser = expat.ParserCreate("utf-8", "\x01")
        parser.namespace_prefixes = parser.buffer_text = parser.specified_attributes = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._pieces.append
        parser.EntityDeclHandler = self._refuse_entity

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if not self._unprefixed.issuperset(attributes):
            self._unprefixed.update(key for key in attributes if self._name(key) == key)
            attributes = {self._name(key): value for key, value in attributes.items()}
        element = Element(self._names.get(name) or self._name(name), attributes, self.parser.CurrentLineNumber)
        if (depth := len(self._open)) == 1 and element.tag != "ODM":
            raise Invalid(f"It is XML but not ODM: its root is {element.tag[:100]}.")
        if depth > MAX_DEPTH:
            raise Invalid(f"Line {element.line} is nested more than {MAX_DEPTH} levels deep.")
        self._open.append((element, len(self._pieces)))

    def _end(self, _: str) -> None:
        element, start = self._open.pop()
        if len(self._pieces) > start:
            text = "".join(self._pieces[start:])
            element.text = "" if element.children and text.isspace() else text
            del self._pieces[start:]
        parent = self._open[-1][0]
        if element.tag == "SubjectData" and parent.tag == "ClinicalData" and len(self._open) == 3:
            self.subjects.append((len(self._open[1][0].children), element))
        else:
            parent.children.append(element)

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise Invalid(f"Line {self.parser.CurrentLineNumber} declares the entity {name[:100]}. Entities are not read.")

    def _name(self, qualified: str) -> str:
        if qualified not in self._names:
            namespace, local, prefix = (
                [*qualified.split("\x01"), ""][:3] if "\x01" in qualified else ("", qualified, "")
            )
            vendor = next((name for mark, name in _VENDORS.items() if mark in namespace), prefix or "extension")
            is_odm = not namespace or namespace.startswith("http://www.cdisc.org/ns/odm/v")
            self._names[qualified] = local if is_odm else f"{vendor}:{local}"
        return self._names[qualified]


def _decoded(chunks: Iterator[bytes]) -> Iterator[str]:
    """A byte-order mark, or the shape of the first bytes, counts for more than the declaration."""
    head = b""
    while len(head) < 1024 and (chunk := next(chunks, None)) is not None:
        head += chunk
    if not head.strip():
        raise Invalid("It is empty, where ODM was expected.")
    encoding: str = json.detect_encoding(head)
    if encoding == "utf-8" and (declared := _ENCODING.match(head)):
        encoding = _codec(declared[1].decode())
    decoder, size, line = codecs.getincrementaldecoder(encoding)(), 0, 1
    suspicion = None if encoding.startswith("utf") else _Suspicion()
    for chunk in chain([head], chunks, [None]):
        if (size := size + len(chunk or b"")) > MAX_BYTES:
            raise TooLarge(f"It is larger than {MAX_BYTES // 2**20} MiB.")
        if suspicion:
            suspicion.see(chunk or b"")
        try:
            text = decoder.decode(chunk or b"", final=chunk is None)
        except UnicodeDecodeError as fault:
            line += fault.object[: fault.start].count(b"\n")
            raise Invalid(f"Line {line} is not {encoding.upper()}, which the file claims or is taken to be.") from None
        line += text.count("\n")
        yield text
    if suspicion and suspicion.is_utf8:
        raise Invalid(f"It declares the encoding {encoding.upper()}, but reads as UTF-8. Correct its first line.")


def _codec(declared: str) -> str:
    try:
        name = codecs.lookup(declared).name
        is_wide = b"<a".decode(name, "replace") != "<a"
    except (LookupError, UnicodeError):
        raise Invalid(f"It declares the encoding {declared}, which is not known.") from None
    # An editor that saves as UTF-8 leaves the declaration as it was.
    return "utf-8" if is_wide or name == "ascii" else name


class _Suspicion:
    """Accented text in a legacy code page is hardly ever valid UTF-8 by chance."""

    def __init__(self) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")()
        self._is_possible, self._is_plain = True, True

    @property
    def is_utf8(self) -> bool:
        return self._is_possible and not self._is_plain

    def see(self, chunk: bytes) -> None:
        try:
            self._is_plain &= not self._is_possible or self._decoder.decode(chunk).isascii()
        except UnicodeDecodeError:
            self._is_possible = False


def _declared_anew(texts: Iterator[str]) -> Iterator[str]:
    """Unless a file with a DOCTYPE is standalone, the parser drops an unknown entity from a value in silence."""
    first = next(texts).lstrip("\ufeff")
    opening = _DECLARATION.match(first)
    assert opening
    yield '<?xml version="1.0" standalone="yes"?>' + re.sub(r"[^\r\n]", "", opening[0]) + first[opening.end() :]
    yield from texts
