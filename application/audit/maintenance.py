"""Checking the ledger and rebuilding what is derived from it. Both must work on a damaged store."""

from collections.abc import Sequence

from application.ports import Comparison, Progress, Store, Verdict, no_progress
from application.study import Caller, Operator
from domain.casebook.events import FileAttached
from domain.errors import Forbidden, StoreError
from domain.resources.resources import ResourceAttached


def verify_ledger(caller: Caller, progress: Progress = no_progress, mark: int = 0) -> Verdict:
    _require_operator(caller)
    return caller.study.store.verify(progress, mark)


def verify_files(caller: Caller) -> tuple[int, list[str]]:
    """How many files the ledger names as attached, and what is wrong with any of them."""
    _require_operator(caller)
    positions: dict[str, int] = {}
    for recorded in caller.study.store.events_of([FileAttached.topic, ResourceAttached.topic]):
        if isinstance(recorded.event, FileAttached | ResourceAttached):
            positions.setdefault(recorded.event.sha256, recorded.position)
    faults = ((position, caller.study.files.fault(sha256)) for sha256, position in positions.items())
    return len(positions), [f"Position {position}: {fault}" for position, fault in faults if fault]


def check_read_models(caller: Caller, names: Sequence[str] = (), progress: Progress = no_progress) -> list[Comparison]:
    _require_operator(caller)
    return caller.study.store.replay(names, repair=False, progress=progress)


def rebuild_read_models(
    caller: Caller, names: Sequence[str] = (), progress: Progress = no_progress
) -> list[Comparison]:
    # The live tables may be the last true copy of what was altered in the ledger.
    if fault := verify_ledger(caller, progress).fault:
        raise StoreError(f"Nothing was rebuilt, because the ledger does not verify. {fault}")
    return caller.study.store.replay(names, repair=True, progress=progress)


def replay_library(library: Store, names: Sequence[str], progress: Progress, *, repair: bool) -> list[Comparison]:
    if repair and (fault := library.verify(progress).fault):
        raise StoreError(f"Nothing of the library was rebuilt, because the library's ledger does not verify. {fault}")
    return library.replay(names, repair=repair, progress=progress)


def _require_operator(caller: Caller) -> None:
    if not isinstance(caller.credential, Operator):
        raise Forbidden("Only an operator at the command line can do this.")
