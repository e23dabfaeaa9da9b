"""The rate of saves, beside the classic design with no logic at all."""

import time
from collections import Counter
from datetime import UTC, datetime

from tests.benchmarks import design
from tests.benchmarks.databases import plain
from tests.benchmarks.entry import Desk, desks
from tests.benchmarks.findings import Finding, require
from tests.benchmarks.processes import client, serving

SUBJECTS = 50
SAVES_PER_ROUND = 10


class Classic:
    """A table of values, as full as the study, and a table of audit rows. Integer keys, and no index to spare."""

    def __init__(self, database, population, subjects):
        self._database, self.desk = database, Desk(subjects, [0] * len(subjects))
        self._forms = {s.id: n * (design.VISITS + 1) + 1 for n, s in enumerate(population.roster.subjects)}
        serial = "INTEGER PRIMARY KEY" + ("" if database.is_sqlite else " AUTO_INCREMENT")
        database.run("CREATE TABLE fields (form INTEGER, name VARCHAR(100), value TEXT, PRIMARY KEY (form, name))")
        database.run(
            f"CREATE TABLE audit (id {serial}, form INTEGER, name VARCHAR(100), old_value TEXT, new_value TEXT,"
            " actor VARCHAR(100), time VARCHAR(32))"
        )
        forms, first = range(population.size * (design.VISITS + 1)), sorted(design.values(0).items())
        database.insert("fields", ((form, name, value) for form in forms for name, value in first))
        database.commit()
        self._select, self._update, self._audit = map(
            database.spelled,
            (
                "SELECT value FROM fields WHERE form = ? AND name = ?",
                "UPDATE fields SET value = ? WHERE form = ? AND name = ?",
                "INSERT INTO audit (form, name, old_value, new_value, actor, time) VALUES (?, ?, ?, ?, ?, ?)",
            ),
        )

    def save(self):
        (subject, turn), cursor, now = self.desk.next_save(), self._database.cursor, datetime.now(UTC).isoformat()
        form = self._forms[subject.id]
        for name, value in design.values(turn).items():
            cursor.execute(self._select, (form, name))
            (old,) = cursor.fetchone()
            cursor.execute(self._update, (value, form, name))
            cursor.execute(self._audit, (form, name, old, value, "investigator", now))
        self._database.commit()

    def check(self):
        changes = self._database.scalar("SELECT COUNT(*) FROM audit WHERE old_value <> new_value")
        require(changes, design.VALUES_PER_FORM * self.desk.saves, "Audit rows of the baseline")


def save_rates(population, effort):
    """One client. The three take turns, so that whatever else the machine does falls on each alike."""
    subjects, seconds, rounds = population.spread(2 * SUBJECTS), Counter(), effort(40)
    with (
        plain(population.url("classic")) as database,
        population.calling() as calling,
        serving(population.path) as port,
        client(port) as http,
        desks(population, subjects[::2], subjects[1::2]) as (near, far),
    ):
        classic = Classic(database, population, near.subjects)
        ways = {"classic": classic.save, "in process": lambda: near.save(calling), "over HTTP": lambda: far.send(http)}
        # Whoever saves a form has opened it, so its subject is in memory.
        for save in ways.values():
            for _ in near.subjects:
                save()
        for _ in range(rounds):
            for way, save in ways.items():
                start = time.perf_counter()
                for _ in range(SAVES_PER_ROUND):
                    save()
                seconds[way] += time.perf_counter() - start
        classic.check()
    rates = {way: rounds * SAVES_PER_ROUND / spent for way, spent in seconds.items()}
    for way, target in (("in process", 1.5), ("over HTTP", 1.0)):
        yield Finding(f"Save 20 values, {way}", population.size, "saves/s", rates[way], rates["classic"], target)
