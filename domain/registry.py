"""Every kind of aggregate, and how events stored under a retired topic are read."""

from collections.abc import Callable, Mapping
from typing import Any

from domain.access.journal import JOURNAL
from domain.access.users import USER
from domain.adherence.activity import ACTIVITY
from domain.adherence.messages import MESSAGE, SUBSCRIBERS
from domain.adherence.plan import PLAN
from domain.adherence.weekly import WEEKLY
from domain.assessments.assessments import ASSESSMENT
from domain.assessments.library import LIBRARY
from domain.assessments.resources import ASSESSMENT_RESOURCE
from domain.assessments.tags import TAG
from domain.casebook.aggregate import SCOPE
from domain.design.events import STUDY
from domain.events import Aggregate
from domain.imports.register import REGISTER
from domain.mail.mails import MAIL
from domain.resources.resources import RESOURCE
from domain.rules.crons import CRON
from domain.substudies.external_ids import EXTERNAL_ID
from domain.substudies.participants import PARTICIPANT
from domain.substudies.substudies import SUBSTUDY

AGGREGATES: tuple[Aggregate[Any], ...] = (
    STUDY,
    SCOPE,
    USER,
    JOURNAL,
    MAIL,
    RESOURCE,
    CRON,
    REGISTER,
    SUBSTUDY,
    EXTERNAL_ID,
    PARTICIPANT,
    PLAN,
    ACTIVITY,
    WEEKLY,
    MESSAGE,
    SUBSCRIBERS,
    ASSESSMENT,
    ASSESSMENT_RESOURCE,
    TAG,
    LIBRARY,
)

Upcasts = Mapping[str, tuple[str, Callable[[dict[str, Any]], dict[str, Any]]]]

# A retired topic gives the topic that follows it, and what turns its payload into that one's.
UPCASTS: Upcasts = {}
