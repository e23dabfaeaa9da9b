"""Each participant's last weekly report, for the study-wide list."""

from collections.abc import Callable, Sequence
from datetime import datetime
from hashlib import sha256
from typing import Any, Literal

import msgspec
from msgspec import Struct
from sqlalchemy import Column, Connection, FromClause, Index, Integer, Select, Text, and_, case, func, or_, select

from domain.adherence.audience import Audience
from domain.adherence.streams import PROGRESSIONS, Progression, tally
from domain.adherence.weekly import Week, WeekCalculated, label_of
from domain.events import Recorded
from domain.substudies.substudies import SubstudyPurged
from projections.casebook.scopes import scopes
from projections.columns import Digest, Identifier, Instant, LongText, table
from projections.finding.directory import Selection, selected
from projections.read_model import ReadModel

reports = table(
    "weekly_reports",
    Column("study_scope_id", Identifier, primary_key=True),
    Column("subject_id", Identifier, primary_key=True),
    Column("instant", Instant, nullable=False),
    Column("percent", Integer, nullable=False),
    Column("stage", Integer, nullable=False),
    Column("week", LongText, nullable=False),
    Index("weekly_reports_by_percent", "study_scope_id", "percent"),
)
# A report by audience, for readers who may not see every session.
shares = table(
    "weekly_shares",
    Column("study_scope_id", Identifier, primary_key=True),
    Column("subject_id", Identifier, primary_key=True),
    Column("audience_digest", Digest, primary_key=True),
    Column("audience", Text, nullable=False),
    Column("completed", Integer, nullable=False),
    Column("counted", Integer, nullable=False),
    Column("stage", Integer, nullable=False),
    Column("first_label", Text),
    Column("labels", LongText, nullable=False),
)


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    for recorded in batch:
        if isinstance(event := recorded.event, WeekCalculated):
            _replace(connection, event)
        elif isinstance(event, SubstudyPurged):
            for held in (reports, shares):
                connection.execute(held.delete().where(held.c.study_scope_id == recorded.owner_id))


def _replace(connection: Connection, event: WeekCalculated) -> None:
    key: dict[str, Any] = {"study_scope_id": event.study_scope_id, "subject_id": event.subject_id}
    if not (week := event.week):
        connection.execute(reports.update().filter_by(**key).values(instant=event.instant))
        return
    for held in (reports, shares):
        connection.execute(held.delete().filter_by(**key))
    row = {"instant": event.instant, "percent": event.percent, "stage": PROGRESSIONS.index(week.progression)}
    connection.execute(reports.insert(), key | row | {"week": msgspec.json.encode(week).decode()})
    # Everyone has the share that all may see, so that an empty one tells nothing.
    audiences = dict.fromkeys([Audience(), *(session.audience for session in week.sessions)])
    connection.execute(shares.insert(), [key | _share(week, audience) for audience in audiences])


def _share(whole: Week, audience: Audience) -> dict[str, Any]:
    week, encoded = whole.seen_by(lambda other: other == audience), msgspec.json.encode(audience)
    labels = sorted({label_of(day).casefold() for _, day in week.entries})
    return msgspec.structs.asdict(tally(day for _, day in week.entries)) | {
        "audience_digest": sha256(encoded).hexdigest(),
        "audience": encoded.decode(),
        "stage": PROGRESSIONS.index(week.progression),
        "first_label": labels[0] if labels else None,
        "labels": "\n".join(labels),
    }


WEEKLY_REPORTS = ReadModel("weekly", 1, (reports, shares), project, ignores_values=True)


class WeeklyFilter(Struct, frozen=True, kw_only=True):
    study_scope_id: str
    subjects: Selection
    # None for a reader who is in every audience.
    belongs: Callable[[Audience], bool] | None
    percents: tuple[int, int]
    labels: Sequence[str]
    progressions: Sequence[Progression]
    sort_by: Literal["adherence", "label"]
    descending: bool


def search_weeks(
    connection: Connection, wanted: WeeklyFilter, offset: int, limit: int
) -> tuple[list[tuple[str, datetime, Week]], int]:
    """A page of (subject id, instant, the whole week), and how many match."""
    own = shares.c.study_scope_id == wanted.study_scope_id
    source: FromClause = reports
    if wanted.belongs:
        known = connection.execute(select(shares.c.audience_digest, shares.c.audience).where(own).distinct())
        seen = [key for key, text in known if wanted.belongs(msgspec.json.decode(text, type=Audience))]
        own = and_(own, shares.c.audience_digest.in_(seen))
        source = _summed().where(own).subquery()
    theirs = and_(own, shares.c.subject_id == source.c.subject_id)
    query = selected(wanted.subjects).with_only_columns(scopes.c.id).join(source, source.c.subject_id == scopes.c.id)
    query = query.where(source.c.study_scope_id == wanted.study_scope_id, source.c.percent.between(*wanted.percents))
    if wanted.progressions:
        query = query.where(source.c.stage.in_([PROGRESSIONS.index(name) for name in wanted.progressions]))
    if wanted.labels:
        matches = (func.instr(shares.c.labels, label.casefold()) > 0 for label in wanted.labels)
        query = query.where(select(shares.c.subject_id).where(theirs, or_(*matches)).exists())
    counting = query.with_only_columns(func.count(scopes.c.id))
    label = select(func.min(shares.c.first_label)).where(theirs).scalar_subquery()
    order = label if wanted.sort_by == "label" else source.c.percent
    query = query.order_by(order.desc() if wanted.descending else order, scopes.c.code)
    # Counted in the same pass, since each goes through every report.
    found = connection.execute(query.add_columns(func.count().over()).offset(offset).limit(limit)).all()
    ids, total = [row[0] for row in found], found[0][1] if found else connection.scalar(counting) or 0
    page = select(*reports.c["subject_id", "instant", "week"]).where(reports.c.subject_id.in_(ids))
    rows = {row[0]: row for row in connection.execute(page.where(reports.c.study_scope_id == wanted.study_scope_id))}
    return [(key, rows[key].instant, msgspec.json.decode(rows[key].week, type=Week)) for key in ids], total


def _summed() -> Select[*tuple[Any, ...]]:
    completed, counted = func.sum(shares.c.completed), func.sum(shares.c.counted)
    percent = case((counted == 0, 100), else_=100 * completed // counted)
    keys = shares.c["study_scope_id", "subject_id"]
    return select(*keys, percent.label("percent"), func.max(shares.c.stage).label("stage")).group_by(*keys)
