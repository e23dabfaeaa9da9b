"""The ways in which a request can fail. Every message is fit to show to the person who made it."""

from collections.abc import Mapping, Sequence


class CaseledgerError(Exception):
    def __init__(self, message: str, errors: Mapping[str, Sequence[str]] | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.errors = {place: list(messages) for place, messages in (errors or {}).items()}


class Invalid(CaseledgerError):
    """The input is wrong whatever the state of the study."""

    @classmethod
    def at(cls, place: str, message: str) -> "Invalid":
        return cls(f"{place}: {message}", {place: [message]})


class Refused(CaseledgerError):
    """The input is well formed, but the state of the study does not allow it."""


class Stale(CaseledgerError):
    """The request is based on a value that someone has changed since."""


class NotFound(CaseledgerError):
    pass


class Unauthenticated(CaseledgerError):
    pass


class Forbidden(CaseledgerError):
    pass


class TooManyAttempts(CaseledgerError):
    pass


class Unavailable(CaseledgerError):
    """The store cannot serve now. Trying again later may succeed."""


class Uncertain(Unavailable):
    """The store did not answer a commit, so the change may or may not be in it."""


class StoreError(CaseledgerError):
    """The store cannot serve until an operator has done something."""


class TooLarge(CaseledgerError):
    pass


class LogicFailed(Refused):
    """A rule, formula or piece of study code could not be carried out."""


class RuleLoop(CaseledgerError):
    """Rules keep setting each other off. Unlike a single rule's failure, this refuses the whole request."""


class PasswordExpired(Forbidden):
    pass


class CodeRequired(Unauthenticated):
    """The password was right, and the account also needs its one-time code."""
