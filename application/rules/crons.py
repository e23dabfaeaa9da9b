"""Runs the crons that are due: each on every scope that is not removed, one action a scope."""

from application.access.reach import require_operator
from application.operations import command, query
from application.study import Caller
from application.work import Work
from domain.casebook.casebook import Casebook
from domain.casebook.workspace import Ref
from domain.errors import LogicFailed, RuleLoop
from domain.events import Cause
from domain.rules.crons import CRON, CronStarted, is_due
from projections.finding.directory import all_scope_ids


def run_crons(caller: Caller) -> None:
    for cron_id in _due(caller) if caller.study.policy.runs_crons else ():
        for scope_id in _start(caller, cron_id):
            _run(caller, cron_id, scope_id)


def _due_ids(work: Work) -> list[str]:
    require_operator(work)
    founded_at = work.study.versions[0].recorded_at
    return [cron.id for cron in work.design.crons if is_due(cron, work.find(CRON, cron.id) or founded_at, work.now)]


_due = query(_due_ids)


@command("startCron")
def _start(work: Work, cron_id: str) -> list[str]:
    """Under the ledger's lock only one server still finds it due."""
    if cron_id not in _due_ids(work):
        return []
    work.record(CRON, cron_id, CronStarted())
    return all_scope_ids(work.connection, work.position, with_removed=False)


@command("runCron")
def _run(work: Work, cron_id: str, scope_id: str) -> None:
    require_operator(work)
    try:
        for cron in work.design.crons:
            if cron.id == cron_id and not work.scope(scope_id).removed:
                work.logic.run(cron.rules, Ref(scope_id))
    except (LogicFailed, RuleLoop) as failure:
        work.undo(0)
        Casebook(work, scope_id).note_failure(Cause("rule", f"crons[{cron_id}]"), failure.message)
