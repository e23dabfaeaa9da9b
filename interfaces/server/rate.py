"""Limits the requests of each client address. It counts per process."""

import time
from collections import Counter
from collections.abc import Callable

from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from domain.errors import TooManyAttempts
from interfaces.http.problems import problem_response


class RateLimited:
    def __init__(self, app: ASGIApp, per_minute: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._app, self._limit, self._clock = app, per_minute, clock
        self._since, self._counts = clock(), Counter[str]()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self._app
        # A proxy must not take a server out of service because one of its clients is busy.
        if scope["type"] == "http" and scope["path"] != "/health" and not self._admits(scope):
            refusal = TooManyAttempts(f"An address may make {self._limit:,} requests a minute. Nothing was changed.")
            answer = problem_response(Request(scope), refusal)
        await answer(scope, receive, send)

    def _admits(self, scope: Scope) -> bool:
        if (now := self._clock()) - self._since >= 60:
            self._since, self._counts = now, Counter()
        address = (scope.get("client") or ("",))[0]
        self._counts[address] += 1
        return self._counts[address] <= self._limit
