"""Runs a command or a query on the library's ledger. No transaction of the study is open meanwhile."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import wraps
from hashlib import sha256
from typing import Concatenate, ParamSpec, TypeVar

from application.assessments.owners import Standing, standing_of
from application.operations import RECEIPT_LIFETIME, command, query
from application.study import Caller, Idempotency, Operator
from application.work import Work
from domain.errors import Forbidden

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class _Visitor(Operator):
    """All that the library learns of a caller: their study's name, and an id that only their study can resolve."""

    pseudonym: str = ""

    @property
    def id(self) -> str:
        return self.pseudonym


def library_query(answer: Callable[Concatenate[Work, P], R]) -> Callable[Concatenate[Caller, P], R]:
    """Anyone may ask, signed in or not."""

    @wraps(answer)
    def opened(work: Work, /, *args: P.args, **kwargs: P.kwargs) -> R:
        work.rights_consulted = True
        return answer(work, *args, **kwargs)

    @wraps(answer)
    def run(caller: Caller, /, *args: P.args, **kwargs: P.kwargs) -> R:
        with _visiting(caller, _Visitor("Anyone")) as visitor:
            return query(opened)(visitor, *args, **kwargs)

    return run


def library_command(
    name: str,
) -> Callable[[Callable[Concatenate[Work, Standing, P], R]], Callable[Concatenate[Caller, P], R]]:
    """The decision is given the caller's standing in their own study, and must hold it against the owner."""

    def decorate(decide: Callable[Concatenate[Work, Standing, P], R]) -> Callable[Concatenate[Caller, P], R]:
        @wraps(decide)
        def admitted(work: Work, standing: Standing, /, *args: P.args, **kwargs: P.kwargs) -> R:
            work.rights_consulted = True
            # No job runs on the library to do this.
            work.secrets.drop_expired(work.now, work.now - RECEIPT_LIFETIME)
            return decide(work, standing, *args, **kwargs)

        @wraps(decide)
        def run(caller: Caller, /, *args: P.args, **kwargs: P.kwargs) -> R:
            standing, credential = _introduce(caller)
            with _visiting(caller, credential) as visitor:
                return command(name)(admitted)(visitor, standing, *args, **kwargs)

        return run

    return decorate


@query
def _introduce(work: Work) -> tuple[Standing, _Visitor]:
    standing = standing_of(work)
    if not (standing.owners or standing.is_administrator):
        raise Forbidden("You need the feature MANAGE_CONFIGURATION on the study or on a sub-study for this.")
    user_id = work.actor.user.id if work.actor.user else "operator"
    return standing, _Visitor(standing.app_id, f"{standing.ledger_id}:{user_id}")


@contextmanager
def _visiting(caller: Caller, credential: _Visitor) -> Iterator[Caller]:
    """Leaves behind the context and the idempotency key, either of which may name a person."""
    sent = caller.idempotency
    idempotency = sent and Idempotency(sha256(sent.key.encode()).hexdigest(), sent.request_digest)
    with caller.study.library.visit() as store:
        yield Caller(replace(caller.study, store=store), credential, "", idempotency=idempotency)
