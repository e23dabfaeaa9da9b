"""Turns a function of a unit of work into a command or a query that any interface can call."""

import logging
from collections.abc import Callable
from datetime import timedelta
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar, get_type_hints

import msgspec

from application.messages import MAX_REASON_LENGTH, Query, Request, Why
from application.ports import Receipt, Transaction
from application.study import Caller
from application.work import Work
from domain.errors import Invalid, PasswordExpired, Refused
from domain.text import clean_text

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

RECEIPT_LIFETIME = timedelta(hours=24)
_TOUCH_INTERVAL = timedelta(seconds=30)
_RULE_LOG = logging.getLogger("caseledger.rules")
_despite_expiry: set[Callable[..., Any]] = set()


def despite_expired_password(operation: F) -> F:
    """For what someone needs in order to choose a new one."""
    _despite_expiry.add(operation)
    return operation


def command(
    name: str, *, secret: bool = False
) -> Callable[[Callable[Concatenate[Work, P], R]], Callable[Concatenate[Caller, P], R]]:
    """One audit action. The name goes into the ledger, so it must never change. A secret answer is not kept."""

    def decorate(decide: Callable[Concatenate[Work, P], R]) -> Callable[Concatenate[Caller, P], R]:
        @wraps(decide)
        def run(caller: Caller, /, *args: P.args, **kwargs: P.kwargs) -> R:
            def attempt(work: Work) -> R:
                _admit(work, decide, args, kwargs)
                if receipt := _receipt(work):
                    if secret:
                        raise Refused("This was already done, and its secret is shown only once.")
                    earlier: R = msgspec.json.decode(receipt.result, type=get_type_hints(decide)["return"])
                    return earlier
                result = _authorised(work, decide(work, *args, **kwargs))
                _keep_receipt(work, None if secret else result)
                return result

            return act(caller, name, attempt)

        return run

    return decorate


def act(caller: Caller, name: str, decide: Callable[[Work], R]) -> R:
    """An action that does its own authenticating, such as signing in."""

    def attempt(transaction: Transaction) -> tuple[Work, R]:
        work = Work(caller, transaction, writes=True)
        result = decide(work)
        work.append(name)
        return work, result

    work, result = caller.study.store.write(attempt)
    for line in work.log_lines:
        _RULE_LOG.info("%s", ascii(line)[1:-1] if not line.isprintable() else line)
    _touch(work)
    return result


def query(answer: Callable[Concatenate[Work, P], R]) -> Callable[Concatenate[Caller, P], R]:
    """Nothing that it records is kept."""

    @wraps(answer)
    def run(caller: Caller, /, *args: P.args, **kwargs: P.kwargs) -> R:
        store, question = caller.study.store, _argument(Query, args, kwargs)
        horizon = question.horizon() if question else None
        while True:
            with store.read() as transaction:
                work = Work(caller, transaction)
                _admit(work, answer, args, kwargs)
                if horizon is None or not transaction.time < horizon <= work.now:
                    result = _authorised(work, answer(work, *args, **kwargs))
                    break
            # An action stamped before the horizon may still be committing: let it finish, so the past is final.
            store.write(lambda _: None)
            horizon = None
        _touch(work)
        return result

    return run


def give_reason(work: Work, reason: str | None) -> None:
    work.reason = clean_text("reason", reason or "", MAX_REASON_LENGTH) or None


def _admit(work: Work, operation: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
    work.authenticate()
    user = work.actor.user
    if user and user.password_expired(work.design, work.now) and operation not in _despite_expiry:
        raise PasswordExpired("Your password has expired. Change it with POST /v1/me/password.")
    if request := _argument(Request, args, kwargs) or _argument(Why, args, kwargs):
        give_reason(work, request.reason)


def _argument(kind: type[R], args: tuple[Any, ...], kwargs: dict[str, Any]) -> R | None:
    return next((value for value in (*args, *kwargs.values()) if isinstance(value, kind)), None)


def _authorised(work: Work, result: R) -> R:
    if not work.rights_consulted:
        raise AssertionError("An operation that checks no right is denied.")
    for check in work.final_checks:
        check()
    return result


def _touch(work: Work) -> None:
    session = work.actor.session
    if session and session.expires_at and work.now - session.seen_at >= _TOUCH_INTERVAL:
        work.caller.study.store.touch_session(session.id, work.now)


def _receipt(work: Work) -> Receipt | None:
    if not (idempotency := work.caller.idempotency):
        return None
    receipt = work.secrets.receipt(work.actor.id, idempotency.key, work.now - RECEIPT_LIFETIME)
    if receipt and receipt.request_digest != idempotency.request_digest:
        raise Invalid.at("Idempotency-Key", "This key was already used for a different request.")
    return receipt


def _keep_receipt(work: Work, result: object) -> None:
    if idempotency := work.caller.idempotency:
        receipt = Receipt(idempotency.request_digest, msgspec.json.encode(result))
        work.secrets.add_receipt(work.actor.id, idempotency.key, receipt, work.now)
