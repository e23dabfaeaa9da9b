"""Serves the routes that share a path."""

from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from dataclasses import replace
from hashlib import sha256
from typing import Any
from urllib.parse import quote

import msgspec
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response, StreamingResponse

from application.actor import SIGN_IN_FIRST
from application.design.amendments import Amendment
from application.files.transfers import FileContent
from application.messages import Body, Query
from application.study import Caller, Idempotency, Token
from domain.errors import Invalid, TooLarge, Unauthenticated
from interfaces.formats.study_file import MAX_STUDY_FILE_BYTES
from interfaces.http.decoding import Malformed, decode_body, decode_path, decode_query
from interfaces.http.routing import Route
from interfaces.http.threads import turn

MAX_BODY_BYTES = 4 * 2**20
MAX_PUBLIC_BODY_BYTES = 16 * 2**10
MAX_KEY_LENGTH = 255
CHUNK_LENGTH = 64 * 2**10

_BODY_LIMITS: dict[type[Body] | None, int] = {Amendment: MAX_STUDY_FILE_BYTES}
_SECRET_KEYS = ("password", "newPassword", "signature")
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


class Endpoint:
    def __init__(self, routes: Sequence[Route]) -> None:
        self._routes = {route.method: route for route in routes}

    async def serve(self, request: Request) -> Response:
        route = self._routes["GET" if request.method == "HEAD" else request.method]
        request.state.bridge = route.bridge
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        credential = Token(token.strip()) if scheme.lower() == "bearer" else None
        if not (credential or route.public):
            raise Unauthenticated(SIGN_IN_FIRST)
        caller = caller_of(request, credential, f"{route.method} {route.path}")
        if route.upload:
            return await _upload(route, caller, request)
        limit = MAX_PUBLIC_BODY_BYTES if route.public else _BODY_LIMITS.get(route.body_type, MAX_BODY_BYTES)
        body = await _read(request, limit)
        async with turn(request, public=route.public):
            return await run_in_threadpool(_answer, route, caller, request, body)


def caller_of(request: Request, credential: Token | None, context: str) -> Caller:
    languages = _languages(request.headers.get("Accept-Language", ""))
    address = request.client.host if request.client else ""
    return Caller(request.app.state.study, credential, context, languages, None, address)


def _arguments(route: Route, request: Request, body: bytes) -> list[Any]:
    arguments = [decode_path(request.path_params[name], kind) for name, kind in route.path_types.items()]
    if route.body_type:
        arguments.append(decode_body(body, route.body_type))
    question = decode_query(request.query_params.multi_items(), route.query_type or Query)
    return [*arguments, question] if route.query_type else arguments


def _answer(route: Route, caller: Caller, request: Request, body: bytes) -> Response:
    arguments = _arguments(route, request, body)
    return encode(route, route.operation(_keyed(caller, request, arguments), *arguments))


async def _upload(route: Route, caller: Caller, request: Request) -> Response:
    assert route.upload
    arguments = _arguments(route, request, b"")
    await run_in_threadpool(route.upload, caller, *arguments)
    if request.headers.get("Content-Type", "").lower().startswith("multipart/"):
        raise Invalid("Send the file's own bytes as the body, not a multipart form.")
    with caller.study.files.receive() as incoming:
        incoming.expect(_declared_length(request))
        async for chunk in _stream(request):
            await run_in_threadpool(incoming.write, chunk)
        await run_in_threadpool(incoming.finish)
        caller = _keyed(caller, request, [*arguments, incoming.sha256])
        return encode(route, await run_in_threadpool(route.operation, caller, *arguments, incoming))


def encode(route: Route, result: Any) -> Response:
    if isinstance(result, FileContent):
        # Always a download, so that an uploaded page or script never runs as ours.
        disposition = f"attachment; filename*=UTF-8''{quote(result.name, safe='')}"
        headers = _HEADERS | {"Content-Disposition": disposition, "Content-Length": str(result.size)}
        return StreamingResponse(result.chunks, route.status, headers, "application/octet-stream")
    if download := route.download:
        name = download.file_name if isinstance(download.file_name, str) else download.file_name(result)
        headers = _HEADERS | {"Content-Disposition": f'attachment; filename="{name}"'}
        return StreamingResponse(_chunks(download.write(result)), route.status, headers, download.media_type)
    if result is None:
        return Response(None, route.status, _HEADERS)
    status = 201 if route.created and route.created(result) else route.status
    return Response(msgspec.json.encode(result), status, _HEADERS, "application/json")


async def _read(request: Request, limit: int) -> bytes:
    too_large = TooLarge(f"The body must be at most {limit} bytes.")
    if _declared_length(request) > limit:
        raise too_large
    body = bytearray()
    async for chunk in _stream(request):
        body += chunk
        if len(body) > limit:
            raise too_large
    return bytes(body)


async def _stream(request: Request) -> AsyncIterator[bytes]:
    try:
        async for chunk in request.stream():
            yield chunk
    except ClientDisconnect:
        raise Malformed("The body was cut short.") from None


def _declared_length(request: Request) -> int:
    declared = request.headers.get("Content-Length", "")
    return int(declared[:20]) if declared.isdecimal() else 0


def _languages(header: str) -> list[str]:
    """In the order given, which is how browsers send their preferences."""
    tags = [item.partition(";")[0].strip() for item in header.split(",")[:10]]
    return [variant for tag in tags if tag for variant in (tag, tag.partition("-")[0].lower())]


def _keyed(caller: Caller, request: Request, arguments: list[Any]) -> Caller:
    if (key := request.headers.get("Idempotency-Key")) is None or request.method in ("GET", "HEAD"):
        return caller
    return with_idempotency(caller, key, arguments)


def with_idempotency(caller: Caller, key: str, arguments: list[Any]) -> Caller:
    if not 0 < len(key) <= MAX_KEY_LENGTH:
        raise Invalid.at("Idempotency-Key", f"Must have 1 to {MAX_KEY_LENGTH} characters.")
    plain = (msgspec.to_builtins(argument) for argument in arguments)
    # A quick digest must not be taken of a password.
    kept = [
        {k: v for k, v in item.items() if k not in _SECRET_KEYS} if isinstance(item, dict) else item for item in plain
    ]
    digest = sha256(msgspec.json.encode([caller.context, kept], order="sorted")).hexdigest()
    return replace(caller, idempotency=Idempotency(key, digest))


def _chunks(pieces: Iterable[str | bytes]) -> Iterator[bytes]:
    """Each step of the stream costs a hop to a thread, so small pieces are gathered."""
    gathered = bytearray()
    for piece in pieces:
        gathered += piece.encode() if isinstance(piece, str) else piece
        if len(gathered) >= CHUNK_LENGTH:
            yield bytes(gathered)
            gathered.clear()
    yield bytes(gathered)
