"""Checking the ledger and rebuilding what is derived from it. Both must work on a damaged store."""

from collections.abc import Sequence

from application.ports import Comparison, Progress, Verdict, no_progress
from application.study import Caller, Operator
from domain.errors import Forbidden, StoreError


def verify_ledger(caller: Caller, progress: Progress = no_progress) -> Verdict:
    _require_operator(caller)
    return caller.study.store.verify(progress)


def check_read_models(
    caller: Caller, names: Sequence[str] = (), progress: Progress = no_progress
) -> list[Comparison]:
    _require_operator(caller)
    return caller.study.store.replay(names, repair=False, progress=progress)


def rebuild_read_models(
    caller: Caller, names: Sequence[str] = (), progress: Progress = no_progress
) -> list[Comparison]:
    # The live tables may be the last true copy of what was altered in the ledger.
    if fault := verify_ledger(caller, progress).fault:
        raise StoreError(f"Nothing was rebuilt, because the ledger does not verify. {fault}")
    return caller.study.store.replay(names, repair=True, progress=progress)


def _require_operator(caller: Caller) -> None:
    if not isinstance(caller.credential, Operator):
        raise Forbidden("Only an operator at the command line can do this.")
