"""A running study, and who is calling it."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from application.ports import Clock, Files, Fonts, Library, Mailer, PasswordHasher, Store
from application.throttle import Throttle
from domain.design.design import Design
from domain.rules.program import Program
from domain.rules.study_code import StudyCode


@dataclass(frozen=True)
class Policy:
    """The settings that the application acts on."""

    session_lifetime: timedelta
    session_idle_limit: timedelta
    public_url: str
    mail_batch_size: int
    mail_period: timedelta
    runs_crons: bool


@dataclass(frozen=True)
class Study:
    store: Store
    files: Files
    mailer: Mailer
    clock: Clock
    passwords: PasswordHasher
    code: StudyCode
    policy: Policy
    fonts: Fonts
    library: Library
    throttle: Throttle = field(default_factory=Throttle)
    _programs: deque[Program] = field(default_factory=lambda: deque(maxlen=8))

    # The scope of each visit, form, dataset and status that was lately asked for. It never changes.
    holders: dict[tuple[str, str], str] = field(default_factory=dict)

    def program(self, design: Design) -> Program:
        for program in tuple(self._programs):
            if program.design is design:
                return program
        self._programs.appendleft(program := Program(design, self.code))
        return program


@dataclass(frozen=True)
class Operator:
    """Someone at the command line. They can read the database itself, so no right is withheld."""

    name: str

    @property
    def id(self) -> str:
        return "system" if self is SYSTEM else f"operator:{self.name}"


SYSTEM = Operator("System")


@dataclass(frozen=True)
class Token:
    value: str = field(repr=False)


@dataclass(frozen=True)
class Idempotency:
    key: str
    request_digest: str


@dataclass(frozen=True)
class Caller:
    study: Study
    credential: Operator | Token | None
    # The route or command line, as the audit trail will show it.
    context: str
    languages: Sequence[str] = ()
    idempotency: Idempotency | None = None
    address: str = ""
