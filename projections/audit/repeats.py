"""Which event models have been repeated in a stretch of the trail."""

from sqlalchemy import Connection, select

from projections.audit.tables import trail
from projections.casebook.contents import contents


def visit_models_repeated_after(connection: Connection, position: int) -> set[str]:
    """Those of which some scope has since got another."""
    query = select(contents.c.model_id).select_from(trail.outerjoin(contents, contents.c.id == trail.c.object_id))
    query = query.where(trail.c.position > position, trail.c.kind == "event", trail.c.change_type == "created")
    return set(connection.scalars(query.where(contents.c.occurrence > 0).distinct()))
