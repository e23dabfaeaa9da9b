"""Finds the GUIDs of assessments and resources, and lists tags."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, exists, func, or_, select

from projections.assessments.tables import assessments, nodes, resources, taggings, tags


class Revision(NamedTuple):
    guid: str
    number: int
    owner_scope_id: str
    deleted: bool


def revisions_of(connection: Connection, identifier: str) -> list[Revision]:
    """The highest first, deleted ones included."""
    query = select(*assessments.c["guid", "revision", "owner_scope_id", "deleted"])
    rows = connection.execute(
        query.where(assessments.c.identifier == identifier).order_by(assessments.c.revision.desc())
    )
    return [Revision(*row) for row in rows]


def latest_revisions(
    connection: Connection, any_tag: Sequence[str], *, with_deleted: bool, offset: int, limit: int
) -> tuple[list[str], int]:
    """A page of each identifier's highest revision, the newest first, and how many match."""
    later = assessments.alias("later")
    is_later = [later.c.identifier == assessments.c.identifier, later.c.revision > assessments.c.revision]
    wanted: list[ColumnElement[bool]] = []
    if not with_deleted:
        is_later.append(later.c.deleted.is_(False))
        wanted.append(assessments.c.deleted.is_(False))
    if any_tag:
        wanted.append(assessments.c.guid.in_(select(taggings.c.assessment_guid).where(taggings.c.tag.in_(any_tag))))
    query = select(assessments.c.guid).where(~exists().where(*is_later), *wanted)
    return _page(connection, query.order_by(assessments.c.created_at.desc(), assessments.c.guid), offset, limit)


def resources_of(
    connection: Connection,
    identifier: str,
    *,
    categories: Sequence[str] = (),
    overlapping: tuple[int | None, int | None] = (None, None),
    with_deleted: bool = False,
    offset: int = 0,
    limit: int | None = None,
) -> tuple[list[str], int]:
    """A page in the order of the titles, and how many match."""
    query, (low, high) = select(resources.c.guid).where(resources.c.identifier == identifier), overlapping
    if categories:
        query = query.where(resources.c.category.in_(categories))
    if low is not None:
        query = query.where(or_(resources.c.max_revision.is_(None), resources.c.max_revision >= low))
    if high is not None:
        query = query.where(or_(resources.c.min_revision.is_(None), resources.c.min_revision <= high))
    if not with_deleted:
        query = query.where(resources.c.deleted.is_(False))
    return _page(connection, query.order_by(resources.c.folded_title, resources.c.guid), offset, limit)


def resource_of_lineage(connection: Connection, identifier: str, lineage: str) -> str | None:
    query = select(resources.c.guid).where(resources.c.identifier == identifier, resources.c.lineage == lineage)
    guid: str | None = connection.scalar(query)
    return guid


def holder_of_node(connection: Connection, node_guid: str) -> str | None:
    guid: str | None = connection.scalar(select(nodes.c.assessment_guid).where(nodes.c.guid == node_guid))
    return guid


def identifier_owned_by(connection: Connection, scope_id: str) -> str | None:
    """One of which the scope owns a revision or a resource, even a deleted one."""
    owned = (select(func.min(t.c.identifier)).where(t.c.owner_scope_id == scope_id) for t in (assessments, resources))
    return next(filter(None, map(connection.scalar, owned)), None)


def all_tags(connection: Connection) -> list[str]:
    return list(connection.scalars(select(tags.c.tag)))


def tags_in_use(connection: Connection) -> list[str]:
    live = select(assessments.c.guid).where(assessments.c.deleted.is_(False))
    return list(connection.scalars(select(taggings.c.tag).where(taggings.c.assessment_guid.in_(live)).distinct()))


def is_tag(connection: Connection, tag: str) -> bool:
    return connection.scalar(select(tags.c.tag).where(tags.c.tag == tag)) is not None


def identifier_tagged(connection: Connection, tag: str) -> str | None:
    tagged = assessments.c.guid.in_(select(taggings.c.assessment_guid).where(taggings.c.tag == tag))
    identifier: str | None = connection.scalar(select(func.min(assessments.c.identifier)).where(tagged))
    return identifier


def _page(connection: Connection, query: Select[str], offset: int, limit: int | None) -> tuple[list[str], int]:
    total = connection.scalar(select(func.count()).select_from(query.order_by(None).subquery()))
    return list(connection.scalars(query.offset(offset).limit(limit))), total or 0
