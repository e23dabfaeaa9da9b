"""A scope's past, as steps: one for each audit action that the reader can see in it."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from application.audit.history import get_scope_history
from application.audit.trail import HistoryQuestion
from application.messages import MAX_PAGE_SIZE
from application.study import Caller
from projections.audit.kinds import Kind
from projections.audit.trail import TrailEntry

_CASEBOOK_KINDS: list[Kind] = [
    *("scope", "relation", "event", "dataset", "form", "field", "disparity"),
    *("workflowStatus", "workflowAction", "signature"),
]


@dataclass(frozen=True)
class Travel:
    at: datetime
    # The first entry of each action.
    steps: list[TrailEntry]

    @property
    def number(self) -> int:
        """How many steps had been taken."""
        return bisect_right([step.time for step in self.steps], self.at)

    def step(self, offset: int = 0) -> TrailEntry | None:
        index = self.number - 1 + offset
        return self.steps[index] if 0 <= index < len(self.steps) else None


def steps_of(caller: Caller, scope_id: str) -> list[TrailEntry]:
    steps: dict[int, TrailEntry] = {}
    after: int | None = 0
    while after is not None:
        question = HistoryQuestion(after_position=after, page_size=MAX_PAGE_SIZE, kind=_CASEBOOK_KINDS)
        page = get_scope_history(caller, scope_id, question)
        for action_id, entries in groupby(page.items, lambda entry: entry.action_id):
            steps.setdefault(action_id, next(entries))
        after = page.next_after_position
    return list(steps.values())
