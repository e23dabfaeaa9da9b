"""The tags by which assessments are filtered."""

from typing import Annotated

from msgspec import Meta

from application.access.reach import require_study_wide
from application.bridge import StatusMessage, Submitted
from application.messages import Query, Why
from application.operations import command
from application.study import Caller
from application.work import Work
from domain.assessments.tags import TAG, TagCreated, TagDeleted, by_namespace, clean_tag, key_of
from domain.errors import NotFound, Refused
from projections.assessments.queries import all_tags, identifier_tagged, is_tag, tags_in_use


class NewTag(Submitted, frozen=True, kw_only=True):
    value: str


class TagSearch(Query, frozen=True, kw_only=True):
    shared: Annotated[bool, Meta(description="Those in use in the library, instead of the study's.")] = False


def list_tags(caller: Caller, search: TagSearch) -> dict[str, list[str]]:
    """Tags by namespace, which is what stands before a colon, or `default`. Anyone may ask."""
    if search.shared:
        with caller.study.library.visit() as library, library.read() as transaction:
            return by_namespace(tags_in_use(transaction.connection))
    with caller.study.store.read() as transaction:
        return by_namespace(all_tags(transaction.connection))


@command("createTag")
def create_tag(work: Work, new: NewTag) -> StatusMessage:
    """Add a tag, unless it exists."""
    require_study_wide(work, "ADMIN")
    if not is_tag(work.connection, tag := clean_tag("value", new.value)):
        work.record(TAG, key_of(tag), TagCreated(tag=tag))
    return StatusMessage(message="The tag is added.")


@command("deleteTag")
def delete_tag(work: Work, tag_value: str, why: Why) -> StatusMessage:
    """Delete a tag that no assessment of the study has."""
    require_study_wide(work, "ADMIN")
    if not is_tag(work.connection, tag := clean_tag("tagValue", tag_value)):
        raise NotFound("There is no such tag.")
    if identifier := identifier_tagged(work.connection, tag):
        raise Refused(f"A revision of {identifier}, which may be deleted, has this tag.")
    work.record(TAG, key_of(tag), TagDeleted(tag=tag))
    return StatusMessage(message="The tag is deleted.")
