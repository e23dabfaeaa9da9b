"""News and documents."""

from datetime import datetime
from typing import Annotated

from msgspec import UNSET, Meta, Struct, UnsetType
from msgspec.structs import asdict, replace

from application.access import letters
from application.access.reach import present_rights, roles_of
from application.actor import Actor
from application.files.transfers import FileContent, Named, content_of, file_name
from application.messages import Offset, Page, PageSize, Query, Request, given
from application.operations import command, query
from application.ports import Incoming
from application.study import Caller
from application.work import Work
from domain.access.rights import Rights, profiles_with
from domain.access.roles import user_of
from domain.casebook.aggregate import SCOPE
from domain.casebook.casebook import Casebook, named
from domain.casebook.tree import ancestors
from domain.design.base import Catalog
from domain.errors import Forbidden, NotFound, Refused
from domain.resources import resources as r
from domain.text import clean_name, clean_text
from projections.resources.catalogue import resource_ids

MAX_TEXT_LENGTH = 100_000
AudienceChoice = Annotated[
    r.Audience,
    Meta(description="`scope`: who can read its scope. `branch`: also roles below it. `public`: anyone with the link."),
]


class NewResource(Request, frozen=True, kw_only=True):
    title: str
    category_id: str
    text: str = ""
    scope_id: Annotated[str | None, Meta(description="By default the root, where a public one always is.")] = None
    audience: AudienceChoice = "scope"


class ResourceChanges(Request, frozen=True, kw_only=True):
    """What is left out stays as it is."""

    title: str | UnsetType = UNSET
    category_id: str | UnsetType = UNSET
    text: str | UnsetType = UNSET
    scope_id: str | UnsetType = UNSET
    audience: AudienceChoice | UnsetType = UNSET


class ResourceView(Struct, frozen=True, rename="camel"):
    id: str
    title: str
    text: str
    category_id: str
    scope_id: str
    audience: r.Audience
    attachment: r.Attachment | None
    removed: bool
    created_at: datetime


class ResourceSearch(Query, frozen=True, kw_only=True):
    category_id: str | None = None
    include_removed: bool = False
    offset_by: Offset = 0
    page_size: PageSize = 100


@command("createResource")
def create_resource(work: Work, new: NewResource) -> ResourceView:
    """Publish news or a document on a scope."""
    details = r.ResourceDetails(
        new.title, new.text, new.category_id, new.scope_id or work.study.root_scope_id, new.audience
    )
    work.record(r.RESOURCE, resource_id := work.new_id(), r.ResourceCreated(details=_checked(work, details)))
    return _view(work, resource_id)


@command("updateResource")
def update_resource(work: Work, resource_id: str, changes: ResourceChanges) -> ResourceView:
    """Change a resource's text, category, scope or audience."""
    old = _manage(work, resource_id).details
    new = _checked(
        work, r.ResourceDetails(*(given(getattr(changes, name), getattr(old, name)) for name in old.__struct_fields__))
    )
    if new != old:
        work.record(r.RESOURCE, resource_id, r.ResourceChanged(value=new, previous=old))
    return _view(work, resource_id)


@command("removeResource")
def remove_resource(work: Work, resource_id: str, request: Request) -> ResourceView:
    """Remove a resource. Its public link stops working."""
    _manage(work, resource_id)
    work.record(r.RESOURCE, resource_id, r.ResourceRemoved())
    return _view(work, resource_id)


@command("restoreResource")
def restore_resource(work: Work, resource_id: str, request: Request) -> ResourceView:
    """Restore a removed resource."""
    resource = open_resource(work, resource_id)
    _require_managing(work, resource.details)
    if resource.removed:
        work.record(r.RESOURCE, resource_id, r.ResourceRestored())
    return _view(work, resource_id)


@query
def authorise_attachment(work: Work, resource_id: str, named_file: Named) -> None:
    _manage(work, resource_id)
    file_name(named_file)


@command("attachToResource")
def attach_to_resource(work: Work, resource_id: str, named_file: Named, incoming: Incoming) -> ResourceView:
    """Give a resource its attachment, in place of any other. Unless it is news, subscribers are told."""
    resource = _manage(work, resource_id)
    incoming.keep()
    work.record(
        r.RESOURCE,
        resource_id,
        r.ResourceAttached(name=file_name(named_file), size=incoming.size, sha256=incoming.sha256),
    )
    if resource.details.category_id.upper() != "NEWS":
        _notify(work, resource)
    return _view(work, resource_id)


@query
def list_resources(work: Work, search: ResourceSearch) -> Page[ResourceView]:
    """The resources that the caller may see, newest first."""
    work.open_to_anyone_signed_in()
    category = (
        search.category_id
        and named(Catalog(work.design.resource_categories), search.category_id, "categoryId", "a category").id
    )
    resources = (found for key in resource_ids(work.connection) if (found := work.find(r.RESOURCE, key)))
    wanted = (
        item
        for item in resources
        if (search.include_removed or not item.removed) and category in (None, item.details.category_id)
    )
    seen = [item.id for item in wanted if _may_see(work, item)]
    return Page([_view(work, key) for key in seen[search.offset_by : search.offset_by + search.page_size]], len(seen))


@query
def get_resource(work: Work, resource_id: str) -> ResourceView:
    """One resource."""
    return _view(work, open_resource(work, resource_id).id)


@query
def download_attachment(work: Work, resource_id: str) -> FileContent:
    """A resource's attachment."""
    return _content(work, open_resource(work, resource_id))


def get_public_resource(caller: Caller, resource_id: str) -> ResourceView:
    """A public resource, for anyone who has its link."""
    with caller.study.store.read() as transaction:
        return _view(work := Work(caller, transaction), _public(work, resource_id).id)


def download_public_attachment(caller: Caller, resource_id: str) -> FileContent:
    """A public resource's attachment, for anyone who has its link."""
    with caller.study.store.read() as transaction:
        return _content(work := Work(caller, transaction), _public(work, resource_id))


def _may_see(work: Work, resource: r.Resource) -> bool:
    details = resource.details
    book, rights = Casebook(work, details.scope_id), present_rights(work, details.scope_id)
    if (resource.removed or book.is_under_removed) and not rights.has("MANAGE_DELETED_DATA"):
        return False
    if details.audience == "public" or (
        rights.may("READ", "scope", book.scope.model_id) and rights.sees_category(details.category_id)
    ):
        return True
    below = [
        profile_id
        for scope_id, profile_id in (roles_of(work) if details.audience == "branch" else ())
        if any(above.id == book.id for above in ancestors(book.other(scope_id)))
    ]
    return Rights(work.design, below).sees_category(details.category_id)


def _notify(work: Work, resource: r.Resource) -> None:
    holders = work.census.role_holders(profiles_with(work.design, "NOTIFY_RESOURCE_PUBLISHED"), None)
    reader = Work(work.caller, work.transaction)
    for user in (user_of(work, user_id) for user_id in dict.fromkeys(holder.user_id for holder in holders)):
        reader.actor = Actor.of(user)
        if user.email and user.activated and _may_see(reader, resource):
            letters.announce_resource(work, user, resource.details.title, resource.id)


def hidden_resource_ids(work: Work) -> list[str]:
    found = ((key, work.find(r.RESOURCE, key)) for key in resource_ids(work.connection))
    return [key for key, resource in found if not (resource and _may_see(work, resource))]


def open_resource(work: Work, resource_id: str) -> r.Resource:
    if (resource := work.find(r.RESOURCE, resource_id)) and _may_see(work, resource):
        return resource
    raise NotFound("There is no such resource.")


def _public(work: Work, resource_id: str) -> r.Resource:
    if (
        (resource := work.find(r.RESOURCE, resource_id))
        and resource.details.audience == "public"
        and not resource.removed
    ):
        return resource
    raise NotFound("There is no such resource.")


def _manage(work: Work, resource_id: str) -> r.Resource:
    resource = open_resource(work, resource_id)
    _require_managing(work, resource.details)
    if resource.removed:
        raise Refused("This resource is removed; restore it first.")
    return resource


def _require_managing(work: Work, details: r.ResourceDetails) -> None:
    rights = present_rights(work, details.scope_id) if work.find(SCOPE, details.scope_id) else Rights(work.design, ())
    rights.require_feature("MANAGE_RESOURCE")
    if details.category_id in Catalog(work.design.resource_categories) and not rights.sees_category(
        details.category_id
    ):
        raise Forbidden(f"Your profile is not granted the category {details.category_id}.")


def _checked(work: Work, details: r.ResourceDetails) -> r.ResourceDetails:
    scope_id = work.study.root_scope_id if details.audience == "public" else details.scope_id
    _require_managing(work, replace(details, scope_id=scope_id))
    category = named(Catalog(work.design.resource_categories), details.category_id, "categoryId", "a resource category")
    text = clean_text("text", details.text, MAX_TEXT_LENGTH)
    return r.ResourceDetails(clean_name("title", details.title), text, category.id, scope_id, details.audience)


def _content(work: Work, resource: r.Resource) -> FileContent:
    if not (attachment := resource.attachment):
        raise NotFound("This resource has no attachment.")
    return content_of(work, attachment.name, attachment.size, attachment.sha256)


def _view(work: Work, resource_id: str) -> ResourceView:
    resource = work.find(r.RESOURCE, resource_id)
    assert resource
    return ResourceView(
        id=resource.id,
        attachment=resource.attachment,
        removed=resource.removed,
        created_at=resource.created_at,
        **asdict(resource.details),
    )
