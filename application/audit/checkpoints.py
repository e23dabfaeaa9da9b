"""What a checkpoint says of a ledger, and whether that still holds."""

from application.audit.maintenance import verify_ledger
from application.ports import Progress, Verdict
from application.study import Caller
from domain.checkpoints import FORMAT, Statement
from domain.design.events import StudyCreated
from domain.errors import StoreError
from domain.instants import stamp


def state_of_ledger(caller: Caller, progress: Progress) -> Statement:
    if fault := (verdict := verify_ledger(caller, progress)).fault:
        raise StoreError(f"Nothing was signed, because the ledger does not verify. {fault}")
    if not (ledger_id := _ledger_id(caller)):
        raise StoreError("Nothing was signed, because this store holds no study.")
    return Statement(FORMAT, ledger_id, verdict.position, verdict.hash, verdict.time, stamp(caller.study.clock()))


def contradiction(caller: Caller, statement: Statement, verdict: Verdict) -> str | None:
    """The verdict must be without fault, and marked at the statement's position."""
    if verdict.marked_hash == statement.hash:
        return None
    if _ledger_id(caller) not in (statement.ledger_id, None):
        return "The checkpoint is of another ledger: either it is not this study's, or the whole ledger was replaced."
    if verdict.position < statement.position:
        return (
            f"The ledger was cut short: it ends at position {verdict.position}, "
            f"and had reached {statement.position} at {statement.time}."
        )
    return (
        f"The ledger was rewritten at or before position {statement.position}: "
        f"its hash there is {verdict.marked_hash}, and was {statement.hash}."
    )


def _ledger_id(caller: Caller) -> str | None:
    events = (recorded.event for recorded in caller.study.store.events_of([StudyCreated.topic]))
    return next((event.ledger_id for event in events if isinstance(event, StudyCreated)), None)
