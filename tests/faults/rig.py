"""A study with its servers and its load, and the checks that follow every fault."""

from collections import Counter
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from random import Random

from infrastructure.database import Database, sqlite_url
from tests.faults.checker import traces, violations
from tests.faults.load import ACKNOWLEDGED, REFUSED, UNKNOWN, Load, request
from tests.faults.processes import Command, Server
from tests.faults.scale import SEED, times
from tests.support.designs import find, profile, small_study
from tests.support.site import open_site, values_of


class Rig:
    def __init__(self, scratch, url=None, *, folder=None, servers=({},)):
        """`servers` has the environment of each."""
        self.scratch, self.folder, self.chance = scratch, folder or scratch / "study", Random(SEED)
        self.url = url or sqlite_url(self.folder / "study.db")
        self.servers = [Server(scratch, self.folder, **variables) for variables in servers]
        self.server = self.servers[0]
        find(document := small_study(), "PERSON")["fieldModels"].append({"id": "SCAN", "type": "FILE"})
        document["profiles"] = [profile(document, "CLERK")]
        with open_site(self.folder, document, url, start=datetime.now(UTC) - timedelta(seconds=5)) as site:
            self.centre = site.create("CENTRE", site.root)
            patients = [site.patient(self.centre) for _ in range(times(3, 40))]
            self.patients = [(patient, site.form(patient, "HISTORY")) for patient in patients]
            self.root, self.token = site.root, site.client.headers["Authorization"].removeprefix("Bearer ")
        self.load, self.whole = Load(self.servers, self.token, self.centre, self.patients), {}

    def start(self):
        for server in self.servers:
            server.start()
        for kind in ("rows", "patient", "upload"):
            self.learn(self.load.send(kind, self.chance))

    def learn(self, sent):
        """What a command of this kind leaves when nothing goes wrong."""
        [self.whole[sent.kind]] = self.traces()[sent.tag]

    def kill(self):
        for server in self.servers:
            server.kill()

    def run(self, *arguments, **keys):
        return Command(self.scratch, *arguments, **keys)

    def call(self, method, path, body=None, *, server=None, token=None):
        port = (server or self.server).port
        return request(port, method, path, body, Authorization=f"Bearer {token or self.token}")[:2]

    @contextmanager
    def database(self):
        with closing(Database(self.url, 30)) as database:
            yield database

    def sql(self, *statements):
        with self.database() as database, database.transaction(write=True) as connection:
            results = [connection.exec_driver_sql(statement) for statement in statements]
            return results[-1].all() if results[-1].returns_rows else None

    def traces(self):
        with self.database() as database:
            return traces(database)

    def violations(self):
        return list(violations(self.load.sent, self.traces(), self.whole, self.folder / "files"))

    def check(self):
        """Gives a line of figures."""
        assert self.violations() == []
        found = self.traces()
        rows = Counter({sent.tag: 3 for sent in self.load.sent if sent.kind == "rows" and sent.tag in found})
        for server in self.servers:
            assert self._rows_served(server) == rows
        assert "The ledger is intact" in self.run("verify", self.folder).succeed()
        assert "all match" in self.run("replay", self.folder, "--check").succeed()
        sent = [item for item in self.load.sent if item.attempts]
        outcomes = Counter(item.outcome for item in sent)
        repeated = sum(item.attempts > 1 and item.outcome == ACKNOWLEDGED for item in sent)
        stored = sum(item.outcome == UNKNOWN and item.tag in found for item in sent)
        return (
            f"{outcomes[ACKNOWLEDGED]} acknowledged ({repeated} after repeats), {outcomes[REFUSED]} refused, "
            f"{outcomes[UNKNOWN]} unanswered (of which {stored} stored)"
        )

    def _rows_served(self, server):
        served = Counter()
        for patient, _ in self.patients:
            status, book = self.call("GET", f"/v1/scopes/{patient}/casebook", server=server)
            assert status == 200, book
            served.update(values_of(row)["SUBSTANCE"] for row in book["datasets"] if row["modelId"] == "DRUG")
        return served
