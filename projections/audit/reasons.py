"""Whether every correction in the trail says why it was made."""

from sqlalchemy import Connection, and_, or_, select

from projections.audit.actions import actions
from projections.audit.tables import trail


def all_corrections_have_reasons(connection: Connection, after: int, until: int, scope_id: str | None) -> bool:
    """A correction replaces or removes a value or an event's date, or removes what holds them."""
    is_value = or_(trail.c.kind == "field", and_(trail.c.kind == "event", trail.c.property.in_(("date", "endDate"))))
    is_removal = and_(trail.c.kind.in_(("scope", "event", "dataset")), trail.c.change_type == "removed")
    unexplained = (
        select(trail.c.position)
        .join(actions, actions.c.id == trail.c.action_id)
        .where(trail.c.position > after, trail.c.position <= until, actions.c.reason.is_(None))
        .where(or_(is_removal, and_(is_value, trail.c.old_value.is_not(None))))
    )
    if scope_id:
        unexplained = unexplained.where(trail.c.scope_id == scope_id)
    return connection.scalar(unexplained.limit(1)) is None
