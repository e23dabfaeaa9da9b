"""Serves the routes that share a path."""

from collections.abc import Iterable, Iterator, Sequence
from hashlib import sha256

import msgspec
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response, StreamingResponse

from application.messages import Query
from application.study import Caller, Idempotency, Study, Token
from domain.errors import Invalid, TooLarge, Unauthenticated
from interfaces.http.decoding import Malformed, decode_body, decode_path, decode_query
from interfaces.http.routing import Route

MAX_BODY_BYTES = 4 * 2**20
MAX_PUBLIC_BODY_BYTES = 16 * 2**10
MAX_KEY_LENGTH = 255
CHUNK_LENGTH = 64 * 2**10

_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


class Endpoint:
    def __init__(self, routes: Sequence[Route]) -> None:
        self._routes = {route.method: route for route in routes}

    async def serve(self, request: Request) -> Response:
        route = self._routes["GET" if request.method == "HEAD" else request.method]
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        credential = Token(token.strip()) if scheme.lower() == "bearer" else None
        if not (credential or route.public):
            raise Unauthenticated(
                "Sign in with POST /v1/sessions, and send its token as Authorization: Bearer."
            )
        body = await _read(request, MAX_PUBLIC_BODY_BYTES if route.public else MAX_BODY_BYTES)
        study: Study = request.app.state.study
        caller = Caller(
            study,
            credential,
            f"{route.method} {route.path}",
            _languages(request.headers.get("Accept-Language", "")),
            _idempotency(request, body),
            request.client.host if request.client else "",
        )
        return await run_in_threadpool(_answer, route, caller, request, body)


def _answer(route: Route, caller: Caller, request: Request, body: bytes) -> Response:
    arguments = [decode_path(request.path_params[name], kind) for name, kind in route.path_types.items()]
    if route.body_type:
        arguments.append(decode_body(body, route.body_type))
    question = decode_query(request.query_params.multi_items(), route.query_type or Query)
    result = route.operation(caller, *arguments, *([question] if route.query_type else []))
    if download := route.download:
        headers = _HEADERS | {"Content-Disposition": f'attachment; filename="{download.file_name}"'}
        return StreamingResponse(_chunks(download.write(result)), route.status, headers, download.media_type)
    if result is None:
        return Response(None, route.status, _HEADERS)
    return Response(msgspec.json.encode(result), route.status, _HEADERS, "application/json")


async def _read(request: Request, limit: int) -> bytes:
    too_large = TooLarge(f"The body must be at most {limit} bytes.")
    if (declared := request.headers.get("Content-Length", "")).isdecimal() and int(declared[:20]) > limit:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > limit:
                raise too_large
    except ClientDisconnect:
        raise Malformed("The body was cut short.") from None
    return bytes(body)


def _languages(header: str) -> list[str]:
    """In the order given, which is how browsers send their preferences."""
    tags = [item.partition(";")[0].strip() for item in header.split(",")[:10]]
    return [variant for tag in tags if tag for variant in (tag, tag.partition("-")[0].lower())]


def _idempotency(request: Request, body: bytes) -> Idempotency | None:
    if (key := request.headers.get("Idempotency-Key")) is None:
        return None
    if not 0 < len(key) <= MAX_KEY_LENGTH:
        raise Invalid.at("Idempotency-Key", f"Must have 1 to {MAX_KEY_LENGTH} characters.")
    target = f"{request.method} {request.scope['path']}?{request.url.query}\n"
    return Idempotency(key, sha256(target.encode() + body).hexdigest())


def _chunks(pieces: Iterable[str]) -> Iterator[bytes]:
    """Each step of the stream costs a hop to a thread, so small pieces are gathered."""
    gathered, length = list[str](), 0
    for piece in pieces:
        gathered.append(piece)
        if (length := length + len(piece)) >= CHUNK_LENGTH:
            yield "".join(gathered).encode()
            gathered, length = [], 0
    yield "".join(gathered).encode()
