"""Saving forms, such that each save changes all twenty values, and proving afterwards that it did."""

from contextlib import contextmanager
from itertools import count

from application.casebook.forms import save_form
from tests.benchmarks import design
from tests.benchmarks.databases import plain
from tests.benchmarks.enrolling import submission
from tests.benchmarks.findings import require


class Desk:
    """Someone who corrects the first visit of some subjects, one after the other. Desks must share no subject."""

    def __init__(self, subjects, first_turns):
        self.subjects, self.saves = subjects, 0
        self._turns = [count(turn + 1) for turn in first_turns]

    def next_save(self):
        index, self.saves = self.saves % len(self.subjects), self.saves + 1
        return self.subjects[index], next(self._turns[index])

    def save(self, calling):
        subject, turn = self.next_save()
        save_form(calling(subject.key), subject.form_ids[1], submission(turn))

    def send(self, client):
        """Gives how long it took."""
        subject, turn = self.next_save()
        body = {"datasets": [{"modelId": "EXAM", "values": design.values(turn)}]}
        client.call(subject.key, "PATCH", f"/v1/forms/{subject.form_ids[1]}", body)
        return client.seconds


@contextmanager
def desks(population, *groups):
    """One for each group of subjects."""
    changes = "SELECT COUNT(*) FROM ledger WHERE position > ? AND topic = 'value.changed.v1'"
    with plain(population.url()) as database:
        made = [Desk(group, [_turn(database, subject) for subject in group]) for group in groups]
        start = database.scalar("SELECT position FROM ledger_head")
        yield made
        require(database.scalar(changes, start), design.VALUES_PER_FORM * sum(d.saves for d in made), "Values saved")


def _turn(database, subject):
    """The one that the form holds."""
    latest = """
        SELECT new_value FROM trail JOIN contents dataset ON dataset.id = trail.object_id
        JOIN contents form ON form.visit_id = dataset.visit_id AND form.id = ?
        WHERE trail.scope_id = ? AND trail.field_model_id = 'TURN' ORDER BY position DESC LIMIT 1"""
    return int(database.scalar(latest, subject.form_ids[1], subject.id))
