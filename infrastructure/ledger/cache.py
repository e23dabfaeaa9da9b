"""The aggregates that this process has loaded, and how far it knows them to be current."""

from collections.abc import Iterable
from threading import Lock
from typing import Any, NamedTuple

from eventsourcing.application import LRUCache

from application.ports import Versioned

# Beyond this many, it is cheaper to ask the ledger once more about each aggregate that is wanted.
MAX_FOLLOWED = 5000


class Cached(NamedTuple):
    versioned: Versioned[Any]
    # A position at which the aggregate had this version.
    position: int


class AggregateCache:
    """It follows which aggregates have changed in the last stretch of the ledger. All others are as they were."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, Lock()
        self.clear()

    def clear(self) -> None:
        with self._lock:
            self._entries = LRUCache[str, Cached](self._size)
            self._start = self.end = 0
            # For each that changed after the start, a position at or after its last change.
            self._changed: dict[str, int] = {}

    def get(self, key: str) -> Cached | None:
        try:
            return self._entries.get(key)
        except KeyError:
            return None

    def put(self, key: str, versioned: Versioned[Any], position: int) -> None:
        with self._lock:
            if not (cached := self.get(key)) or cached.position < position:
                self._entries.put(key, Cached(versioned, position))

    def holds_at(self, key: str, cached: Cached, position: int) -> bool:
        """False if it does not know."""
        earlier, later = sorted((cached.position, position))
        with self._lock:
            return max(self._start, self._changed.get(key, 0)) <= earlier and later <= self.end

    def follow(self, after: int, until: int, keys: Iterable[str]) -> None:
        """The keys must be all that have a committed event between the two positions."""
        with self._lock:
            if until > self.end:
                if after > self.end or len(self._changed) > MAX_FOLLOWED:
                    self._start, self._changed = after, {}
                self._changed.update(dict.fromkeys(keys, until))
                self.end = until
