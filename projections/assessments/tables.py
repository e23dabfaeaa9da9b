"""The tables for finding assessments, their nodes, tags and resources. A study and the library have the same."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Boolean, Column, Connection, Index, Integer, String, select

from domain.assessments import assessments as a
from domain.assessments import resources as r
from domain.assessments.config import Node
from domain.assessments.tags import TagCreated, TagDeleted
from domain.assessments.wording import MAX_LINE_LENGTH
from domain.events import Recorded
from projections.columns import Identifier, Instant, table
from projections.read_model import ReadModel

Line = String(MAX_LINE_LENGTH)

assessments = table(
    "assessments",
    Column("guid", Identifier, primary_key=True),
    Column("identifier", Line, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("owner_scope_id", Identifier, nullable=False),
    Column("created_at", Instant, nullable=False),
    Column("deleted", Boolean, nullable=False),
    Index("assessments_by_identifier", "identifier", "revision", unique=True),
)
nodes = table(
    "assessment_nodes",
    Column("guid", Identifier, primary_key=True),
    Column("assessment_guid", Identifier, nullable=False),
    Index("assessment_nodes_by_assessment", "assessment_guid"),
)
tags = table("tags", Column("tag", Line, primary_key=True))
taggings = table(
    "assessment_tags",
    Column("assessment_guid", Identifier, primary_key=True),
    Column("tag", Line, primary_key=True),
    Index("assessment_tags_by_tag", "tag"),
)
resources = table(
    "assessment_resources",
    Column("guid", Identifier, primary_key=True),
    Column("identifier", Line, nullable=False),
    Column("lineage", Identifier, nullable=False),
    Column("owner_scope_id", Identifier, nullable=False),
    Column("folded_title", Line, nullable=False),
    Column("category", String(40), nullable=False),
    Column("min_revision", Integer),
    Column("max_revision", Integer),
    Column("deleted", Boolean, nullable=False),
    Index("assessment_resources_by_identifier", "identifier", "lineage", unique=True),
)


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    for recorded in batch:
        if isinstance(event := recorded.event, a.ASSESSMENT_EVENTS):
            _project_assessment(connection, recorded)
        elif isinstance(event, r.RESOURCE_EVENTS):
            _project_resource(connection, recorded)
        elif isinstance(event, TagCreated):
            _know(connection, [event.tag])
        elif isinstance(event, TagDeleted):
            connection.execute(tags.delete().where(tags.c.tag == event.tag))


def _project_assessment(connection: Connection, recorded: Recorded) -> None:
    guid = recorded.owner_id
    match event := recorded.event:
        case a.AssessmentCreated():
            row = {"identifier": event.identifier, "revision": event.revision, "owner_scope_id": event.owner.scope_id}
            connection.execute(
                assessments.insert(), {"guid": guid, "created_at": recorded.time, "deleted": False, **row}
            )
            _set_tags(connection, guid, event.details.tags)
            _set_nodes(connection, guid, event.config)
        case a.AssessmentChanged():
            _set_tags(connection, guid, event.value.tags)
        case a.AssessmentConfigured():
            _set_nodes(connection, guid, event.value)
        case a.AssessmentDeleted() | a.AssessmentRestored():
            deleted = isinstance(event, a.AssessmentDeleted)
            connection.execute(assessments.update().where(assessments.c.guid == guid).values(deleted=deleted))
        case a.AssessmentPurged():
            connection.execute(assessments.delete().where(assessments.c.guid == guid))
            _set_tags(connection, guid, ())
            _set_nodes(connection, guid, None)


def _project_resource(connection: Connection, recorded: Recorded) -> None:
    this = resources.c.guid == recorded.owner_id
    match event := recorded.event:
        case r.ResourceCreated():
            row = {"identifier": event.identifier, "lineage": event.lineage, "owner_scope_id": event.owner.scope_id}
            connection.execute(
                resources.insert(), {"guid": recorded.owner_id, "deleted": False, **row, **_cited(event.citation)}
            )
        case r.ResourceChanged():
            connection.execute(resources.update().where(this).values(_cited(event.value)))
        case r.ResourceDeleted() | r.ResourceRestored():
            connection.execute(resources.update().where(this).values(deleted=isinstance(event, r.ResourceDeleted)))
        case r.ResourcePurged():
            connection.execute(resources.delete().where(this))


def _cited(citation: r.Citation) -> dict[str, Any]:
    return {
        "folded_title": citation.title.casefold()[:MAX_LINE_LENGTH],
        "category": citation.category,
        "min_revision": citation.min_revision,
        "max_revision": citation.max_revision,
    }


def _set_tags(connection: Connection, guid: str, values: Sequence[str]) -> None:
    connection.execute(taggings.delete().where(taggings.c.assessment_guid == guid))
    if values:
        connection.execute(taggings.insert(), [{"assessment_guid": guid, "tag": tag} for tag in values])
        _know(connection, values)


def _know(connection: Connection, values: Sequence[str]) -> None:
    known = set(connection.scalars(select(tags.c.tag).where(tags.c.tag.in_(values))))
    if new := [{"tag": tag} for tag in values if tag not in known]:
        connection.execute(tags.insert(), new)


def _set_nodes(connection: Connection, guid: str, root: Node | None) -> None:
    connection.execute(nodes.delete().where(nodes.c.assessment_guid == guid))
    if root:
        connection.execute(nodes.insert(), [{"guid": node.guid, "assessment_guid": guid} for node in root.walk()])


ASSESSMENTS = ReadModel("assessments", 1, (assessments, nodes, tags, taggings, resources), project)
