"""The period during which a role on one scope reaches another below it."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import NamedTuple

from domain.casebook.casebook import Casebook


class Frame(NamedTuple):
    """`since` is set only after a transfer in, and `until` only once the scope has left."""

    since: datetime | None = None
    until: datetime | None = None

    def may_write(self, visit_date: datetime | None) -> bool:
        if self.since is None or visit_date is None:
            return True
        # A date without a time stands for the whole day, so the day of the transfer is allowed.
        return visit_date + timedelta(days=visit_date.time() == time()) > self.since or visit_date == self.since


def frames_above(book: Casebook) -> dict[str, Frame]:
    """For the scope and each that is or was above it. Several stays merge, from first start to last end."""
    paths: dict[str, list[Frame]] = {}
    for scope_id, frame in _paths(book, Frame(), None, through_virtual=False):
        paths.setdefault(scope_id, []).append(frame)
    return {scope_id: _merged(frames) for scope_id, frames in paths.items()}


def _paths(
    book: Casebook, frame: Frame, start: datetime | None, *, through_virtual: bool
) -> Iterator[tuple[str, Frame]]:
    yield book.id, frame
    now, relations = book.space.now, book.scope.relations.values()
    first = next(iter(relations), None)
    for link in relations:
        latest_start = max(link.start_date, start or link.start_date)
        ends = [end for end in (frame.until, link.end_date) if end and end <= now]
        if latest_start > now or (ends and min(ends) <= latest_start):
            continue
        is_virtual = through_virtual or link.virtual
        arrivals = [since for since in (frame.since, None if link is first else link.start_date) if since]
        above = Frame(None if is_virtual else max(arrivals, default=None), min(ends, default=None))
        yield from _paths(book.other(link.parent_id), above, latest_start, through_virtual=is_virtual)


def _merged(frames: list[Frame]) -> Frame:
    starts, ends = ([frame.since for frame in frames if frame.since], [frame.until for frame in frames if frame.until])
    return Frame(min(starts) if len(starts) == len(frames) else None, max(ends) if len(ends) == len(frames) else None)
