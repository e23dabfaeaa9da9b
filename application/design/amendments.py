"""Amending the design of a running study."""

from collections import Counter
from typing import Annotated, Any, Literal

from msgspec import Meta

from application.access.reach import require_study_wide
from application.casebook.views import View
from application.messages import Request
from application.operations import command, query
from application.study import Caller
from application.work import Work
from domain.access.rights import BUILT_IN_ADMINISTRATOR, profiles_with
from domain.amendments.differences import differences
from domain.amendments.impact import Impact
from domain.casebook.casebook import Casebook
from domain.casebook.catching_up import catch_up
from domain.casebook.events import DatasetCreated, FormCreated, StatusCreated, VisitCreated
from domain.checks.study import check_document, require_runnable
from domain.design.design import Design
from domain.design.events import STUDY, STUDY_ID, DesignRecorded
from domain.design.loading import load_design
from domain.errors import Invalid, Refused
from projections.access.users import all_roles
from projections.finding.directory import all_scope_ids

_GAINS = {VisitCreated: "events", DatasetCreated: "datasets", FormCreated: "forms", StatusCreated: "workflowStatuses"}


class Amendment(Request, frozen=True, kw_only=True):
    design: Annotated[dict[str, Any], Meta(description="The whole new study file.")]
    base_number: Annotated[int | None, Meta(description="Refuse unless this is still the design in force.")] = None


class DesignChange(View, frozen=True, kw_only=True):
    path: str
    change: Literal["added", "retired", "changed"]
    keys: list[str]
    stored: Annotated[int, Meta(description="How many stored values, or objects, this part has.")]


class AmendmentReport(View, frozen=True, kw_only=True):
    """With any refusal, the amendment cannot be made. With no change, there is nothing to record."""

    number: int
    changes: list[DesignChange]
    gains: Annotated[dict[str, int], Meta(description="What existing scopes are given, by kind.")]
    refusals: dict[str, str]
    warnings: list[str]


def preview_amendment(caller: Caller, amendment: Amendment) -> AmendmentReport:
    """What an amendment would change and which stored data it touches. Nothing is stored."""
    return _preview(caller, amendment, _checked(caller, amendment))


def amend(caller: Caller, amendment: Amendment) -> AmendmentReport:
    """Record a new design, with a reason. Existing scopes gain what it adds; what it drops stays readable."""
    return _amend(caller, amendment, _checked(caller, amendment))


@query
def _checked(work: Work, amendment: Amendment) -> list[str]:
    """Slow, so done before the ledger is locked."""
    require_study_wide(work, "MANAGE_CONFIGURATION")
    code = work.caller.study.code
    require_runnable(amendment.design, code)
    return [str(finding) for finding in check_document(amendment.design, code)[1]]


@query
def _preview(work: Work, amendment: Amendment, warnings: list[str]) -> AmendmentReport:
    return apply_amendment(work, amendment, warnings)


@command("amend")
def _amend(work: Work, amendment: Amendment, warnings: list[str]) -> AmendmentReport:
    if not work.reason:
        raise Invalid.at("reason", "An amendment needs a reason.")
    return refuse_if_misread(apply_amendment(work, amendment, warnings))


def refuse_if_misread(report: AmendmentReport) -> AmendmentReport:
    if refusals := report.refusals:
        listed = " ".join(f"{name}: {why}" for name, why in refusals.items())
        raise Refused(f"Nothing was amended. {listed}", {name: [why] for name, why in refusals.items()})
    return report


def apply_amendment(work: Work, amendment: Amendment, warnings: list[str]) -> AmendmentReport:
    require_study_wide(work, "MANAGE_CONFIGURATION")
    old = work.study.versions[-1]
    if amendment.base_number not in (None, old.number):
        raise Refused(f"The design in force is now number {old.number}.")
    if not (found := differences(load_design(old.document)[0], load_design(amendment.design)[0])):
        return AmendmentReport(number=old.number, changes=[], gains={}, refusals={}, warnings=warnings)
    scope_ids = all_scope_ids(work.connection, work.position, with_removed=True)
    work.record(STUDY, STUDY_ID, DesignRecorded(number=old.number + 1, document=amendment.design))
    impact = Impact(old.design, work.design)
    for scope_id in scope_ids:
        impact.add(work.scope(scope_id))
    refusals = impact.refusals | _stranded_roles(work, old.design)
    for scope_id in () if refusals else scope_ids:
        catch_up(Casebook(work, scope_id), old.number + 1)
    return AmendmentReport(
        number=old.number + 1,
        changes=[
            DesignChange(path=d.path, change=d.change, keys=list(d.keys), stored=impact.stored[d.steps]) for d in found
        ],
        gains=dict(Counter(kind for item in work.pending if (kind := _GAINS.get(type(item.event))))),
        refusals=refusals,
        warnings=warnings,
    )


def _stranded_roles(work: Work, old: Design) -> dict[str, str]:
    design, root_id = work.design, work.study.root_scope_id
    held = {row.profile_id for row in all_roles(work.connection) if row.state != "DISABLED" and not row.removed}
    refusals = {
        name: "Users hold this profile; disable their roles first."
        for name in sorted(held - {BUILT_IN_ADMINISTRATOR})
        if name not in design.profiles
    }

    def has_administrator(version: Design) -> bool:
        return bool(work.census.role_holders(profiles_with(version, "ADMIN"), [root_id]))

    if has_administrator(old) and not has_administrator(design):
        refusals["profiles"] = "Nobody would have the feature ADMIN on the whole study any more."
    return refusals
