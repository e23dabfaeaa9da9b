"""The scheduled jobs. Each makes sure by itself, through the store, that only one server does its work."""

from collections.abc import Callable
from dataclasses import dataclass

from application.adherence.worker import refresh_weekly_reports
from application.files.cleanup import clean_up
from application.mail.dispatch import send_batch
from application.rules.crons import run_crons
from application.study import SYSTEM, Caller, Study


@dataclass(frozen=True)
class Job:
    name: str
    work: Callable[[Caller], None]
    seconds_between_looks: int

    def run(self, study: Study) -> None:
        self.work(Caller(study, SYSTEM, f"job {self.name}"))


JOBS = (
    Job("crons", run_crons, 2),
    Job("clean-up", clean_up, 600),
    Job("mail", send_batch, 1),
    Job("adherence", refresh_weekly_reports, 30),
)
