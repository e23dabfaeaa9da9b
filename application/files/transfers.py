"""What uploads and downloads share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from msgspec import Meta

from application.messages import Query
from application.work import Work
from domain.errors import Invalid, StoreError
from domain.text import clean_name


class Named(Query, frozen=True, kw_only=True):
    name: Annotated[str, Meta(description="The file's name. The body is its bytes.")]


@dataclass(frozen=True)
class FileContent:
    name: str
    size: int
    chunks: Iterator[bytes]


def file_name(named: Named) -> str:
    name = clean_name("name", named.name, 255)
    if "/" in name or "\\" in name:
        raise Invalid.at("name", "Must be a file's name, without a folder.")
    return name


def content_of(work: Work, name: str, size: int, sha256: str) -> FileContent:
    files = work.caller.study.files
    if fault := files.fault(sha256):
        raise StoreError(fault)
    return FileContent(name, size, files.chunks(sha256))
