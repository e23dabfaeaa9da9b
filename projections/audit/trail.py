"""Reading the audit trail."""

from collections.abc import Collection, Mapping, Sequence
from operator import attrgetter
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import ColumnElement, Connection, Select, and_, false, func, or_, select

from projections.access.users import roles
from projections.audit.actions import actions
from projections.audit.entries import COLUMNS, entries_of
from projections.audit.entries import TrailEntry as TrailEntry
from projections.audit.kinds import Kind
from projections.audit.narrowing import windows
from projections.audit.tables import trail
from projections.casebook.contents import contents
from projections.casebook.removals import none_removed
from projections.casebook.scopes import FEW, descendants, if_few, out_of_sight, relations, scopes
from projections.casebook.territory import Territory
from projections.temporal import holds_at


class Deidentification(Struct, frozen=True):
    """Leaves out all entries on these fields, by dataset model id, and whatever else might repeat their values."""

    fields: Mapping[str, Sequence[str]]
    # Someone with a role on a scope of these models may be the subject themselves.
    subject_model_ids: Sequence[str]


class TrailFilter(Struct, frozen=True, kw_only=True):
    """Positions above `after`, up to and including `until`, that lie in any of the territories."""

    after: int = 0
    until: int
    territories: Sequence[Territory]
    actor_id: str | None = None
    kinds: Sequence[Kind] = ()
    hidden_resource_ids: Sequence[str] = ()
    scope_id: str | None = None
    with_descendants: bool = False
    visit_id: str | None = None
    # Objects with the statuses on them, and some fields by dataset id. Given both, either counts.
    object_ids: Sequence[str] = ()
    fields: Mapping[str, Sequence[str]] = {}
    deidentified: Deidentification | None = None


# These name what a de-identified trail keeps, so that a new kind or detail stays out until someone has judged it.
_PLAIN_KINDS: tuple[Kind, ...] = (
    *("study", "scope", "relation", "event", "dataset", "form", "field", "file", "disparity"),
    *("workflowStatus", "workflowAction", "signature", "cron", "membership"),
)
# Not a signature's digest: given the other values that it covers, a date of birth is found by trying each.
_PLAIN_DETAILS = frozenset(
    {
        *("ledgerId", "rootScopeId", "training", "modelId", "code", "virtual", "startDate", "stopDate", "maxNumber"),
        *("relationId", "parentId", "parentCode", "endDate", "default", "previousRelationId", "previousParentCode"),
        *("statusId", "workflowId", "stateId", "place", "validatorId", "actionId", "profileIds", "value", "previous"),
        *("signatureId", "meaning", "statement", "signerId", "signerName", "position"),
        *("verbatim", "unitOid", "formKey", "substudyId"),
    }
)
# These can show which sub-studies someone is in.
_TELLING_KINDS: tuple[Kind, ...] = (
    *("membership", "externalId", "consent"),
    *("schedule", "activityEvent", "adherenceRecord", "weeklyReport", "message"),
)


_visit = contents.alias("visit")
_holder = contents.alias("holder")
_field_model_id = func.coalesce(trail.c.field_model_id, contents.c.field_model_id)
# Either database leaves out the joins that no condition uses.
_JOINED = (
    trail.outerjoin(actions, actions.c.id == trail.c.action_id)
    .outerjoin(contents, contents.c.id == trail.c.object_id)
    .outerjoin(_visit, _visit.c.id == contents.c.visit_id)
    .outerjoin(_holder, _holder.c.id == contents.c.holder_id)
)
_WITH_SCOPES = _JOINED.outerjoin(scopes, and_(scopes.c.id == trail.c.scope_id, holds_at(scopes, trail.c.position)))


def read_trail(connection: Connection, wanted: TrailFilter, limit: int) -> list[TrailEntry]:
    query = _matching(wanted, *COLUMNS).order_by(trail.c.position)
    if (scope_ids := _few_scopes(connection, wanted)) is None:
        return _entries(connection, wanted, query.limit(limit))
    entries: list[TrailEntry] = []
    for after, until in windows(connection, scope_ids, wanted.after, wanted.until, limit):
        within = query.where(trail.c.scope_id.in_(scope_ids), trail.c.position > after, trail.c.position <= until)
        entries += _entries(connection, wanted, within.limit(limit - len(entries)))
        if len(entries) == limit:
            break
    return entries


def _few_scopes(connection: Connection, wanted: TrailFilter) -> Collection[str] | None:
    """Some that have all the wanted entries, where that helps. One scope's are in order in the index anyway."""
    if wanted.scope_id and not wanted.with_descendants:
        return None
    if wanted.scope_id and (below := if_few(connection, _ever_below(wanted.scope_id))) is not None:
        return [wanted.scope_id, *below]
    known = [territory.scope_ids for territory in wanted.territories]
    scope_ids = {scope_id for some in known for scope_id in some or ()}
    return scope_ids if all(known) and len(scope_ids) <= FEW else None


def _ever_below(scope_id: str) -> Select[str]:
    """By any relation ever, so that the answer for a past range does not change with later transfers."""
    return descendants(scope_id, relations.c.since > 0)


def trails_of(connection: Connection, wanted: TrailFilter, scope_ids: Sequence[str]) -> list[list[TrailEntry]]:
    """All that is wanted of each scope's own trail."""
    found: dict[str | None, list[TrailEntry]] = {scope_id: [] for scope_id in scope_ids}
    for entry in _entries(connection, wanted, _matching(wanted, *COLUMNS).where(trail.c.scope_id.in_(scope_ids))):
        found[entry.scope_id].append(entry)
    return [sorted(found[scope_id], key=attrgetter("position")) for scope_id in scope_ids]


def _matching(wanted: TrailFilter, *columns: ColumnElement[Any]) -> Select[*tuple[Any, ...]]:
    source = _WITH_SCOPES if any(territory.hidden.scopes for territory in wanted.territories) else _JOINED
    return select(*columns).select_from(source).where(*_conditions(wanted))


def _entries(connection: Connection, wanted: TrailFilter, query: Select[*tuple[Any, ...]]) -> list[TrailEntry]:
    entries = entries_of(connection, connection.execute(query).all())
    if not wanted.deidentified:
        return entries
    unnamed = subject_actor_ids(connection, wanted.deidentified, {entry.actor_id for entry in entries})
    return [_without_free_text(entry, unnamed=entry.actor_id in unnamed) for entry in entries]


def subject_actor_ids(connection: Connection, wanted: Deidentification, among: Collection[str]) -> set[str]:
    """Those whose names are withheld, because they have or had a role on a subject."""
    query = select(roles.c.user_id).join(scopes, scopes.c.id == roles.c.scope_id).distinct()
    return set(
        connection.scalars(query.where(roles.c.user_id.in_(among), scopes.c.model_id.in_(wanted.subject_model_ids)))
    )


def actor_ids_in(connection: Connection, wanted: TrailFilter) -> set[str]:
    return set(connection.scalars(_matching(wanted, actions.c.actor_id).distinct()))


def _without_free_text(entry: TrailEntry, *, unnamed: bool) -> TrailEntry:
    details = entry.details and {key: value for key, value in entry.details.items() if key in _PLAIN_DETAILS}
    if unnamed and details and "signerName" in details:
        details["signerName"] = entry.actor_id
    return replace(
        entry,
        actor_name=entry.actor_id if unnamed else entry.actor_name,
        reason=None,
        cause=entry.cause and replace(entry.cause, note=""),
        details=details,
    )


def _not_identifying(wanted: Deidentification) -> list[ColumnElement[bool]]:
    conditions: list[ColumnElement[bool]] = [
        trail.c.kind.in_(_PLAIN_KINDS),
        # The criteria of an enrolment model quote values.
        func.coalesce(trail.c.property, "").not_in(("shortname", "longname", "enrolmentModel", "externalId")),
        # An upload belongs to no field yet, and its hash stands for its content.
        or_(trail.c.kind != "file", trail.c.field_model_id.is_not(None)),
    ]
    dataset_model_id = func.coalesce(_holder.c.model_id, contents.c.model_id, "")
    for model_id, names in wanted.fields.items():
        # An action that leaves no status names its field only in its details.
        places = (msgspec.json.encode({"fieldModelId": name}).decode()[1:-1] for name in names)
        acted_on = or_(false(), *(func.instr(func.coalesce(trail.c.details, ""), place) > 0 for place in places))
        on_field = or_(func.coalesce(_field_model_id, "").in_(names), and_(trail.c.kind == "workflowAction", acted_on))
        conditions.append(~and_(dataset_model_id == model_id, on_field))
    return conditions


def _conditions(wanted: TrailFilter) -> list[ColumnElement[bool]]:
    conditions = [trail.c.position > wanted.after, trail.c.position <= wanted.until]
    conditions.append(or_(false(), *(and_(*_visible(territory, wanted.until)) for territory in wanted.territories)))
    if wanted.actor_id is not None:
        conditions.append(actions.c.actor_id == wanted.actor_id)
    if wanted.hidden_resource_ids:
        conditions.append(trail.c.object_id.not_in(wanted.hidden_resource_ids))
    if wanted.kinds:
        conditions.append(trail.c.kind.in_(wanted.kinds))
    if wanted.deidentified:
        conditions += _not_identifying(wanted.deidentified)
    if wanted.scope_id:
        here = trail.c.scope_id == wanted.scope_id
        if wanted.with_descendants:
            here |= trail.c.scope_id.in_(_ever_below(wanted.scope_id))
        conditions.append(here)
    if wanted.visit_id:
        conditions.append(contents.c.visit_id == wanted.visit_id)
    about = func.coalesce(contents.c.holder_id, trail.c.object_id)
    objects = [and_(about == key, _field_model_id.in_(names)) for key, names in wanted.fields.items()]
    if wanted.object_ids:
        objects += [about.in_(wanted.object_ids), trail.c.object_id.in_(wanted.object_ids)]
    return [*conditions, or_(*objects)] if objects else conditions


def _visible(territory: Territory, until: int) -> list[ColumnElement[bool]]:
    hidden, scope_id = territory.hidden, func.coalesce(trail.c.scope_id, "")
    conditions = [territory.holds(trail.c.scope_id), trail.c.position <= territory.position_of(trail.c.scope_id, until)]
    if not territory.sight.everything:
        own = sorted(territory.sight.scope_ids)
        is_membership = and_(trail.c.kind == "membership", trail.c.object_id.in_(own))
        conditions.append(or_(trail.c.kind.not_in(_TELLING_KINDS), is_membership, scope_id.in_(own)))
    if hidden.visits:
        # They can hold the date of a visit.
        conditions.append(trail.c.kind.not_in(("activityEvent", "adherenceRecord", "weeklyReport")))
    if hidden.scopes:
        conditions.append(func.coalesce(scopes.c.model_id, "").not_in(hidden.scopes))
    if hidden.kinds:
        conditions.append(trail.c.kind.not_in(hidden.kinds))
    models = {
        ("event",): hidden.visits,
        ("dataset",): hidden.datasets,
        ("form",): hidden.forms,
        ("workflowStatus", "signature"): hidden.workflows,
    }
    for row in (contents, _visit, _holder):
        for kinds, model_ids in models.items():
            if model_ids:
                conditions.append(or_(row.c.id.is_(None), row.c.kind.not_in(kinds), row.c.model_id.not_in(model_ids)))
        if hidden.objects:
            conditions.append(func.coalesce(row.c.id, "").not_in(hidden.objects))
    if hidden.profiles:
        readable = select(roles.c.user_id).where(roles.c.profile_id.not_in(hidden.profiles))
        conditions.append(or_(trail.c.kind != "user", trail.c.object_id.in_(readable)))
    if hidden.removed:
        conditions.append(scope_id.not_in(out_of_sight(territory.today)))
        conditions.append(none_removed(territory.today, contents.c.id, contents.c.visit_id, contents.c.holder_id))
    return conditions
