"""Keeps a burst of sign-ins, which queue for the password hasher, from holding every thread that serves requests."""

from asyncio import Semaphore
from contextlib import AbstractAsyncContextManager, nullcontext

from starlette.requests import Request

# Of the 40 that Starlette has.
PUBLIC_THREADS = 8


def public_turns() -> Semaphore:
    return Semaphore(PUBLIC_THREADS)


def turn(request: Request, *, public: bool) -> AbstractAsyncContextManager[None]:
    """Take it once the body has been read, or a slow client would keep it."""
    turns: Semaphore = request.app.state.public_turns
    return turns if public and request.method == "POST" else nullcontext()
