"""When each cron last ran. Starting one is an event, so that only one server does it."""

from datetime import datetime
from typing import ClassVar

from domain.casebook.schedule import shift
from domain.design.rules import Cron
from domain.events import Aggregate, Event


class CronStarted(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "cron.started.v1"


CRON = Aggregate("cron", datetime, (CronStarted,), lambda _, __, ___, time: time, snapshot_interval=250)


def is_due(cron: Cron, since: datetime, now: datetime) -> bool:
    if not (cron.interval and cron.interval_unit and cron.rules):
        return False
    return shift(since, cron.interval, cron.interval_unit) <= now
