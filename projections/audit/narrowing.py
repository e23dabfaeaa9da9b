"""Where in the trail a few scopes have their next rows.

Asked for a centre's first hundred entries, a database goes through the whole trail in order until it has them.
"""

from collections.abc import Collection, Iterator

from sqlalchemy import Connection, select

from projections.audit.tables import trail

MAX_ROWS = 50_000


def windows(
    connection: Connection, scope_ids: Collection[str], after: int, until: int, rows: int
) -> Iterator[tuple[int, int]]:
    """(after, until), in order, which together hold all rows of the scopes. The first has so many, the next more."""
    # The sum keeps the database from reading by position, so that it reads only the index by scope.
    own = select(trail.c.position).where(trail.c.scope_id.in_(scope_ids)).order_by(trail.c.position + 0)
    while found := connection.scalars(own.where(trail.c.position > after, trail.c.position <= until).limit(rows)).all():
        yield found[0] - 1, found[-1]
        if len(found) < rows:
            return
        after, rows = found[-1], min(8 * rows, MAX_ROWS)
