"""Limits attempts at guessing a password. It counts per process."""

from collections import Counter, deque
from collections.abc import Mapping
from datetime import datetime, timedelta
from threading import Lock

from domain.errors import TooManyAttempts

WINDOW = timedelta(minutes=1)


class Throttle:
    def __init__(self) -> None:
        self._lock = Lock()
        self._attempts: deque[tuple[datetime, tuple[str, ...]]] = deque()
        self._counts: Counter[str] = Counter()

    def admit(self, limits: Mapping[str, int], now: datetime) -> None:
        """Counts the attempt at once, so that parallel guesses cannot all slip under a limit."""
        with self._lock:
            while self._attempts and self._attempts[0][0] <= now - WINDOW:
                self._uncount(self._attempts.popleft()[1])
            if any(self._counts[key] >= limit for key, limit in limits.items()):
                raise TooManyAttempts("Too many failed attempts. Wait a minute, then try again.")
            self._attempts.append((now, tuple(limits)))
            self._counts.update(limits.keys())

    def forgive(self, limits: Mapping[str, int], admitted_at: datetime) -> None:
        with self._lock:
            if (attempt := (admitted_at, tuple(limits))) in self._attempts:
                self._attempts.remove(attempt)
                self._uncount(attempt[1])

    def _uncount(self, keys: tuple[str, ...]) -> None:
        for key in keys:
            self._counts[key] -= 1
            if not self._counts[key]:
                del self._counts[key]
