"""The files of FILE fields."""

from typing import Annotated

from msgspec import Meta

from application.access.guard import Opened, open_dataset, open_scope
from application.casebook.datasets import field_of
from application.casebook.views import View
from application.files.transfers import FileContent, Named, content_of, file_name
from application.messages import Moment
from application.operations import command, query
from application.ports import Incoming
from application.work import Work
from domain.casebook.events import FileUploaded
from domain.errors import Forbidden, NotFound, Refused


class Upload(View, frozen=True, kw_only=True):
    value: Annotated[str, Meta(description="The name and the SHA-1. Save this in the field within a day.")]
    name: str
    size: int
    sha1: str
    sha256: str


class FileVersion(Moment, frozen=True, kw_only=True):
    value: Annotated[str | None, Meta(description="An earlier value from the field's history.")] = None


@query
def authorise_upload(work: Work, scope_id: str, named: Named) -> None:
    """Before a byte is taken."""
    work.writes = True
    _open_for_upload(work, scope_id)
    file_name(named)


@command("uploadFile")
def upload_file(work: Work, scope_id: str, named: Named, incoming: Incoming) -> Upload:
    """Upload a file for one of a scope's FILE fields."""
    book, name = _open_for_upload(work, scope_id), file_name(named)
    if any(file.value == name + incoming.sha1 and file.sha256 != incoming.sha256 for file in book.scope.files.values()):
        raise Refused("A different file has the same name and SHA-1. Give this one another name.")
    incoming.keep()
    book.record(
        FileUploaded(
            file_id=work.new_id(),
            sha256=incoming.sha256,
            name=name,
            size=incoming.size,
            sha1=incoming.sha1,
            actor_id=work.actor_id,
        )
    )
    return Upload(value=name + incoming.sha1, name=name, size=incoming.size, sha1=incoming.sha1, sha256=incoming.sha256)


@query
def download_file(work: Work, dataset_id: str, field_model_id: str, version: FileVersion) -> FileContent:
    """The file in a field: now, at an instant, or by an earlier value."""
    book, dataset = open_dataset(work.at(version.at), dataset_id)
    field = field_of(book, dataset, field_model_id)
    if version.value not in (None, dataset.value(field.id)):
        book.rights.require_feature("VIEW_AUDIT_TRAIL")
    if not (file := book.scope.file_of(dataset_id, field.id, version.value or dataset.value(field.id))):
        raise NotFound("This field has no such file.")
    return content_of(work, file.name, file.size, file.sha256)


def _open_for_upload(work: Work, scope_id: str) -> Opened:
    book = open_scope(work, scope_id)
    held = (dataset for holder in (book.model, *book.model.visits) for dataset in book.design.datasets_of(holder))
    with_files = (dataset for dataset in held if any(field.type == "FILE" for field in dataset.fields))
    if not any(book.rights.may("WRITE", "dataset", dataset.id) for dataset in with_files):
        raise Forbidden(f"{book.scope.code} has no FILE field that you may write.")
    book.require_writable()
    return book
