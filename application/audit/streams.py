"""Streams of exports, in which each file holds what happened after the one before. The trail is their register."""

from dataclasses import dataclass
from datetime import datetime

import msgspec
from msgspec import Struct

from application.work import Work
from domain.errors import Invalid, Refused
from projections.audit.trail import TrailFilter, read_trail
from projections.casebook.territory import Hidden, Territory


class Coverage(Struct, frozen=True, rename="camel"):
    """What a file held, recorded among its parameters. Files of one stream must agree on it."""

    scope_id: str | None = None
    odm_version: str = "1.3.2"
    # Nothing was kept back. Else a later file could lack the Insert or the Remove that another relies on.
    complete: bool = False
    # The event models that have repeat keys only because a subject has had two.
    rekeyed_event_model_ids: list[str] = []


@dataclass(frozen=True)
class PriorFile:
    oid: str
    as_of: datetime
    archival: bool


class _Recorded(Coverage, frozen=True):
    as_of: datetime | None = None
    archival: bool = False


def next_file_oid(work: Work) -> str:
    """The study, and the position at which the export is about to be recorded."""
    return f"{work.study.root_scope_id}.{work.position + len(work.pending) + 1}"


def sees_everything(within: list[Territory]) -> bool:
    def hides_no_data(hidden: Hidden) -> bool:
        return not any((hidden.scopes, hidden.visits, hidden.datasets, hidden.forms, hidden.workflows, hidden.removed))

    return any(not (item.top_id or item.departed) and hides_no_data(item.hidden) for item in within)


def prior_file(work: Work, file_oid: str, coverage: Coverage, within: list[Territory]) -> PriorFile:
    if not coverage.complete:
        raise Refused(
            "A stream takes the whole study or one subject, not de-identified, and a reader of all its data, "
            "removed data included."
        )
    root_id, _, number = file_oid.strip().rpartition(".")
    position = int(number) if root_id == work.study.root_scope_id and number.isdecimal() and len(number) < 16 else 0
    wanted = TrailFilter(after=position - 1, until=position, territories=within, kinds=["export"])
    entry = next((found for found in read_trail(work.connection, wanted, 1) if found.new_value == "odm"), None)
    if not entry:
        raise Invalid.at("priorFileOid", "Is not the FileOID of an ODM file from this study.")
    prior = msgspec.convert((entry.details or {}).get("parameters", {}), _Recorded)
    if not prior.complete:
        raise Refused("That file does not hold all the data of the study or of a subject, so nothing can follow it.")
    if (prior.scope_id, prior.odm_version) != (coverage.scope_id, coverage.odm_version):
        raise Invalid.at("priorFileOid", "That file is of another scope or another version of ODM.")
    if prior.rekeyed_event_model_ids != coverage.rekeyed_event_model_ids:
        raise Refused("An event has gained repeat keys since that file, so start a new stream.")
    return PriorFile(file_oid.strip(), prior.as_of or entry.time, prior.archival)
