"""Stands around the application: logs and counts its requests, and answers `/ready` and `/metrics`."""

import logging
import time
from collections.abc import Callable
from hmac import compare_digest
from secrets import token_hex

from anyio import CapacityLimiter, to_thread
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from application.audit.readiness import check_readiness
from application.study import Study
from domain.errors import Unauthenticated
from interfaces.http.problems import problem_response
from interfaces.server.logs import request_id
from interfaces.server.metrics import Metrics

_LOG = logging.getLogger("caseledger.requests")
_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
_PROBES = ("/health", "/ready", "/metrics")
_NO_STORE = {"Cache-Control": "no-store"}


class Monitored:
    """There are metrics only with a `metrics_token`."""

    def __init__(self, app: ASGIApp, study: Study, *, metrics_token: str, log_requests: bool) -> None:
        self._app, self._study, self._token, self._log_requests = app, study, metrics_token, log_requests
        self.metrics = Metrics() if metrics_token else None
        self.is_stopping = False
        self._own: dict[str, Callable[[Request], Response]] = {"/ready": self._ready}
        if self.metrics:
            self._own["/metrics"] = self._scrape
        # Threads of their own, so that they answer while all the others wait for the ledger.
        self._limiter = CapacityLimiter(4)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began, status, identity = time.perf_counter(), 500, token_hex(8)
        request_id.set(identity)

        async def noting(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", identity.encode())]
            await send(message)

        own = self._own.get(scope["path"])
        try:
            await (await self._answer(own, Request(scope)) if own else self._app)(scope, receive, noting)
        finally:
            # Only the route's template: a path holds identifiers, and a query search terms.
            route = scope["path"] if own else getattr(scope.get("route"), "path_format", "unmatched")
            method = scope["method"] if scope["method"] in _METHODS else "OTHER"
            self._note(method, route, status, time.perf_counter() - began)

    async def _answer(self, own: Callable[[Request], Response], request: Request) -> Response:
        if request.method not in ("GET", "HEAD"):
            return problem_response(request, HTTPException(405, headers={"Allow": "GET, HEAD"}))
        return await to_thread.run_sync(own, request, limiter=self._limiter)

    def _note(self, method: str, route: str, status: int, seconds: float) -> None:
        if self.metrics:
            self.metrics.count_request(method, route, status, seconds)
        if status >= 500 or (self._log_requests and not (route in _PROBES and status == 200)):
            fields = {"method": method, "route": route, "status": status, "ms": round(seconds * 1000, 1)}
            _LOG.log(logging.ERROR if status >= 500 else logging.INFO, "request", extra={"fields": fields})

    def _ready(self, _: Request) -> Response:
        faults = {"stopping": "The server is stopping."} if self.is_stopping else check_readiness(self._study).faults
        if not faults:
            return JSONResponse({"status": "ready"}, headers=_NO_STORE)
        # The causes name hosts and accounts, so only the log has them.
        _LOG.warning("Not ready. %s", " ".join(faults.values()))
        return JSONResponse({"status": "unready", "failing": list(faults)}, 503, _NO_STORE | {"Retry-After": "2"})

    def _scrape(self, request: Request) -> Response:
        assert self.metrics
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not compare_digest(token.strip().encode("latin-1"), self._token.encode()):
            return problem_response(request, Unauthenticated("Send the setting metrics_token as a bearer token."))
        return Response(self.metrics.text(check_readiness(self._study)), 200, _NO_STORE, CONTENT_TYPE_PLAIN_0_0_4)
