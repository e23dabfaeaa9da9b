"""Turns a function of a unit of work into a command or a query that any interface can call."""

from collections.abc import Callable
from datetime import timedelta
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar, get_type_hints

import msgspec

from application.messages import MAX_REASON_LENGTH, Query, Request
from application.ports import Receipt, Transaction
from application.study import Caller
from application.work import Work
from domain.errors import Invalid
from domain.text import clean_text

P = ParamSpec("P")
R = TypeVar("R")

RECEIPT_LIFETIME = timedelta(hours=24)


def command(name: str) -> Callable[[Callable[Concatenate[Work, P], R]], Callable[Concatenate[Caller, P], R]]:
    """One audit action in one transaction. The name goes into the ledger, so it must never change."""

    def decorate(decide: Callable[Concatenate[Work, P], R]) -> Callable[Concatenate[Caller, P], R]:
        @wraps(decide)
        def run(caller: Caller, /, *args: P.args, **kwargs: P.kwargs) -> R:
            request = _argument(Request, args, kwargs)

            def attempt(transaction: Transaction) -> R:
                work = Work(caller, transaction)
                work.authenticate()
                if receipt := _receipt(work):
                    earlier: R = msgspec.json.decode(receipt.result, type=get_type_hints(decide)["return"])
                    return earlier
                if request and request.reason:
                    work.reason = clean_text("reason", request.reason, MAX_REASON_LENGTH) or None
                result = _authorised(work, decide(work, *args, **kwargs))
                work.append(name)
                _keep_receipt(work, result)
                return result

            return caller.study.store.write(attempt)

        return run

    return decorate


def query(answer: Callable[Concatenate[Work, P], R]) -> Callable[Concatenate[Caller, P], R]:
    @wraps(answer)
    def run(caller: Caller, /, *args: P.args, **kwargs: P.kwargs) -> R:
        store = caller.study.store
        question = _argument(Query, args, kwargs)
        horizon = question.horizon() if question else None
        with store.read() as transaction:
            work = Work(caller, transaction)
            work.authenticate()
            if horizon is None or not transaction.time < horizon <= work.now:
                return _authorised(work, answer(work, *args, **kwargs))
        # An action stamped before the horizon may still be committing: let it finish, so the past is final.
        store.write(lambda _: None)
        with store.read() as transaction:
            work = Work(caller, transaction)
            work.authenticate()
            return _authorised(work, answer(work, *args, **kwargs))

    return run


def _argument(kind: type[R], args: tuple[Any, ...], kwargs: dict[str, Any]) -> R | None:
    return next((value for value in (*args, *kwargs.values()) if isinstance(value, kind)), None)


def _authorised(work: Work, result: R) -> R:
    if not work.rights_consulted:
        raise AssertionError("An operation that checks no right is denied.")
    return result


def _receipt(work: Work) -> Receipt | None:
    if not (idempotency := work.caller.idempotency):
        return None
    receipt = work.transaction.secrets.receipt(work.actor.id, idempotency.key, work.now - RECEIPT_LIFETIME)
    if receipt and receipt.request_digest != idempotency.request_digest:
        raise Invalid.at("Idempotency-Key", "This key was already used for a different request.")
    return receipt


def _keep_receipt(work: Work, result: object) -> None:
    if idempotency := work.caller.idempotency:
        receipt = Receipt(idempotency.request_digest, msgspec.json.encode(result))
        since = work.now - RECEIPT_LIFETIME
        work.transaction.secrets.add_receipt(work.actor.id, idempotency.key, receipt, work.now, since)
