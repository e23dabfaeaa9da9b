"""Opens the participant that a route names: by their scope's id, by `externalId:…`, or as `self`."""

from typing import NamedTuple

from application.access.guard import open_scope
from application.access.sight import sight_of
from application.substudies.parts import Part
from application.work import Work
from domain.casebook.casebook import Casebook
from domain.design.access import Right
from domain.errors import Forbidden, NotFound
from domain.substudies.external_ids import find_external_id
from domain.substudies.participants import participant_of

_EXTERNAL = "externalId:"


class Subject(NamedTuple):
    id: str
    is_caller: bool

    def require_staff(self) -> None:
        if self.is_caller:
            raise Forbidden("This is for staff, and not for the participant.")


def open_subject(work: Work, user_id: str, right: Right = "READ") -> Subject:
    """A former centre has no more business with them."""
    work.open_to_anyone_signed_in()
    missing, own_id = NotFound("There is no such participant."), work.actor.user and work.actor.user.subject_id
    if user_id.startswith(_EXTERNAL):
        entry = find_external_id(work.present, user_id.removeprefix(_EXTERNAL))
        user_id = (entry and sight_of(work).sees(entry.substudy_scope_id) and entry.subject_id) or ""
    is_caller = bool(own_id) and user_id in ("self", own_id)
    try:
        book = open_scope(work, own_id) if own_id and is_caller else open_scope(work, user_id)
    except NotFound:
        raise missing from None
    if book.reach.left_at or book.scope.model_id not in work.design.subject_models or (own_id and not is_caller):
        raise missing
    if right == "WRITE" and not is_caller:
        book.require("WRITE", "scope", book.scope.model_id)
    return Subject(book.id, is_caller)


def open_member(work: Work, part: Part, user_id: str, right: Right = "READ") -> Subject:
    subject = open_subject(work, user_id, right)
    if part.substudy and part.scope_id not in participant_of(work.present, subject.id).memberships:
        raise NotFound("There is no such participant.")
    if right == "WRITE":
        Casebook(work, subject.id).require_writable()
    return subject
