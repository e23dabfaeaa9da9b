"""Clears away uploads that were never attached, and secrets that have expired."""

from datetime import timedelta
from uuid import uuid4

from application.access.reach import require_operator
from application.operations import RECEIPT_LIFETIME, command
from application.study import Caller
from application.work import Work
from domain.casebook.casebook import Casebook
from domain.casebook.events import FileDiscarded
from projections.files.uploads import is_in_use, unattached

UPLOAD_LIFETIME = timedelta(hours=24)
PERIOD = timedelta(hours=1)


def clean_up(caller: Caller) -> None:
    # Two steps, so that no file goes before the event that discards it is committed.
    if contents := _discard(caller):
        _delete(caller, contents)


@command("cleanUp")
def _discard(work: Work) -> list[str]:
    require_operator(work)
    if not work.secrets.lease("clean-up", str(uuid4()), work.now, work.now + PERIOD):
        return []
    work.secrets.drop_expired(work.now, work.now - RECEIPT_LIFETIME)
    work.caller.study.files.clear_interrupted(work.now - UPLOAD_LIFETIME)
    contents = []
    for scope_id, file_id in unattached(work.connection, work.now - UPLOAD_LIFETIME, 1000):
        book = Casebook(work, scope_id)
        if not (file := book.scope.files[file_id]).attachments:
            book.record(FileDiscarded(file_id=file_id, sha256=file.sha256))
            contents.append(file.sha256)
    return contents


@command("cleanUp")
def _delete(work: Work, contents: list[str]) -> None:
    """Under the ledger's lock, as uploads are kept, so the same content cannot arrive meanwhile."""
    require_operator(work)
    for sha256 in contents:
        if not is_in_use(work.connection, sha256):
            work.caller.study.files.delete(sha256)
