"""Every kind of aggregate, and how events stored under a retired topic are read."""

from collections.abc import Callable, Mapping
from typing import Any

from domain.access.journal import JOURNAL
from domain.access.users import USER
from domain.casebook.aggregate import SCOPE
from domain.design.events import STUDY
from domain.events import Aggregate
from domain.imports.register import REGISTER
from domain.mail.mails import MAIL
from domain.resources.resources import RESOURCE
from domain.rules.crons import CRON

AGGREGATES: tuple[Aggregate[Any], ...] = (STUDY, SCOPE, USER, JOURNAL, MAIL, RESOURCE, CRON, REGISTER)

Upcasts = Mapping[str, tuple[str, Callable[[dict[str, Any]], dict[str, Any]]]]

# A retired topic gives the topic that follows it, and what turns its payload into that one's.
UPCASTS: Upcasts = {}
