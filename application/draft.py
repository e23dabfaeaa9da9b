"""The events that an action has recorded so far, and the aggregates as they leave them."""

from collections.abc import Iterator
from itertools import chain
from typing import Any, TypeVar

from application.ports import Pending, Shelf, Transaction, Versioned
from domain.events import Aggregate, Event

S = TypeVar("S")
Key = tuple[str, str]

# How many events an action holds in memory before `settle` shelves them.
MAX_HELD = 5000


class Draft:
    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction
        self._events: list[Pending] = []
        self.outcomes: dict[Key, Versioned[Any]] = {}
        # Only an aggregate's first change after a savepoint needs to remember what it replaced.
        self._replaced: list[tuple[int, Key, Versioned[Any] | None]] = []
        self._remembered: set[Key] = set()
        self._shelf: Shelf | None = None
        self._shelved = 0

    def __len__(self) -> int:
        return self._shelved + len(self._events)

    def __iter__(self) -> Iterator[Pending]:
        return chain(self._shelf.events() if self._shelf else (), self._events)

    def events_of(self, aggregate: Aggregate[Any], aggregate_id: str) -> list[Event]:
        shelved = self._shelf.events_of(aggregate, aggregate_id) if self._shelf else ()
        recent = self._events if (aggregate.name, aggregate_id) in self.outcomes else ()
        held = (item for item in recent if item.owner_id == aggregate_id and item.aggregate is aggregate)
        return [item.event for item in chain(shelved, held)]

    def outcome(self, aggregate: Aggregate[S], aggregate_id: str) -> Versioned[S] | None:
        """None for one that the action has not changed."""
        held = self.outcomes.get((aggregate.name, aggregate_id))
        return held or (self._shelf.outcome(aggregate, aggregate_id) if self._shelf else None)

    def add(self, event: Event, outcome: Versioned[Any]) -> None:
        if (key := (outcome.aggregate.name, outcome.id)) not in self._remembered:
            self._remembered.add(key)
            self._replaced.append((len(self), key, self.outcomes.get(key)))
        self.outcomes[key] = outcome
        self._events.append(Pending(event, outcome.aggregate, outcome.id, outcome.version))

    def savepoint(self) -> int:
        self._remembered.clear()
        return len(self)

    def undo(self, savepoint: int) -> list[Key]:
        """Gives the aggregates that it put back."""
        if savepoint < self._shelved:
            raise AssertionError("What was settled cannot be undone.")
        del self._events[savepoint - self._shelved :]
        self._remembered.clear()
        restored = []
        while self._replaced and self._replaced[-1][0] >= savepoint:
            _, key, earlier = self._replaced.pop()
            restored.append(key)
            if earlier:
                self.outcomes[key] = earlier
            else:
                del self.outcomes[key]
        return restored

    def settle(self, aggregate: Aggregate[Any]) -> bool:
        """Says whether the events so far, and the states of this kind, have left memory."""
        if len(self._events) < MAX_HELD:
            return False
        self._shelf = self._shelf or self._transaction.new_shelf()
        leaving = [key for key in self.outcomes if key[0] == aggregate.name]
        self._shelf.put(self._events, map(self.outcomes.pop, leaving))
        self._shelved, self._events, self._replaced, self._remembered = len(self), [], [], set()
        return True
