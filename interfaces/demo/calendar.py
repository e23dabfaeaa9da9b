"""A clock that runs through the past, doing what was planned for each moment."""

import heapq
from collections.abc import Iterator
from datetime import datetime
from itertools import count

from application.ports import Progress

# A story acts, then yields the moment at which it goes on.
Story = Iterator[datetime]


class Calendar:
    def __init__(self, start: datetime, end: datetime) -> None:
        self.start, self.end, self._now = start, end, start
        self._order = count()
        self._planned: list[tuple[datetime, int, Story]] = []

    def now(self) -> datetime:
        return self._now

    def plan(self, moment: datetime, story: Story) -> None:
        if moment < self.end:
            heapq.heappush(self._planned, (max(moment, self._now), next(self._order), story))

    def run(self, progress: Progress) -> None:
        while self._planned:
            self._now, _, story = heapq.heappop(self._planned)
            if moment := next(story, None):
                self.plan(moment, story)
            progress((self._now - self.start).days, (self.end - self.start).days)
