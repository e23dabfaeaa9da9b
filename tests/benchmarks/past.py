"""A subject at a past instant, beside the same subject now. Neither is in the cache."""

import time

from application.casebook.scopes import get_casebook
from application.messages import Moment
from tests.benchmarks.design import VALUES_PER_FORM, VALUES_PER_SUBJECT
from tests.benchmarks.findings import Finding, require, typical_ms


def past_subject(population, effort):
    """The instant is just before the last save, which leaves the most to fold without the latest snapshot."""
    now, then = [], []
    with population.calling() as today, population.calling() as earlier:
        for subject in population.spread(effort(60)):
            now.append(_read(today(subject.key), subject, None, VALUES_PER_SUBJECT))
            then.append(_read(earlier(subject.key), subject, subject.earlier, VALUES_PER_SUBJECT - VALUES_PER_FORM))
    yield Finding("A subject at a past instant", population.size, "ms", typical_ms(then), typical_ms(now), at_most=3)


def _read(caller, subject, instant, values):
    start = time.perf_counter()
    book = get_casebook(caller, subject.id, Moment(at=instant))
    seconds = time.perf_counter() - start
    fields = (field for holder in (book, *book.events) for dataset in holder.datasets for field in dataset.fields)
    require(sum(field.value is not None for field in fields), values, "Values shown")
    return seconds
