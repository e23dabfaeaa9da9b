"""A study, driven through its HTTP API by its administrator, on a clock that tests move."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from copy import copy
from datetime import UTC, datetime, timedelta

import argon2
from sqlalchemy import text
from starlette.testclient import TestClient

from application.audit.maintenance import check_read_models
from application.design.founding import Founding
from application.jobs import JOBS
from application.study import Caller, Operator
from domain.instants import iso
from infrastructure.access.hashing import Hasher
from infrastructure.database import Database, sqlite_url
from infrastructure.ledger.migrations import GUARDS
from interfaces.bootstrap import StudyFolder
from interfaces.server.app import create_app

EMAIL, PASSWORD = "admin@example.org", "Test-password-1!"
SETTINGS = {"session_hours": 8760, "session_idle_minutes": 525600, "mail_period_seconds": 0}
START = datetime(2025, 1, 31, 9, tzinfo=UTC)


class Clock:
    def __init__(self, now=START):
        self.now = now

    def __call__(self):
        return self.now

    def advance(self, **step):
        self.now += timedelta(**step)


def by_model(items, model_id):
    return next(item for item in items if item["modelId"] == model_id)


def values_of(dataset):
    return {field["modelId"]: field["value"] for field in dataset["fields"]}


def _folder(path, clock, settings):
    environment = {f"CASELEDGER_{name.upper()}": str(value) for name, value in {**SETTINGS, **settings}.items()}
    return StudyFolder(
        path,
        environment=environment,
        clock=clock,
        passwords=Hasher(settings.get("password_hash", "argon2id"), argon2.profiles.CHEAPEST, 4),
    )


@contextmanager
def reopen_site(path, days=365, **settings):
    folder = _folder(path, clock := Clock(START + timedelta(days=days)), settings)
    with folder.open() as study, TestClient(create_app(study)) as client:
        yield Site(folder, study, clock, client)


@contextmanager
def open_site(path, document, database=None, *, training=True, code=None, start=START, **settings):
    """`code` is the text of the `[code]` tables, and the files that they name."""
    folder = _folder(path, clock := Clock(start), settings)
    folder.create(Founding(document, EMAIL, PASSWORD, training=training), Operator("tester"), "test", database)
    if code:
        with (path / "caseledger.toml").open("a") as file:
            file.write(code[0])
        for name, content in code[1].items():
            (path / name).write_text(content, encoding="utf-8")
    with folder.open() as study, TestClient(create_app(study)) as client:
        yield Site(folder, study, clock, client)


class Site:
    def __init__(self, folder, study, clock, client):
        self.folder, self.study, self.clock, self.client = folder, study, clock, client
        self.headers, self.email = {}, EMAIL
        self.operator = Caller(study, Operator("tester"), "test")
        token = self.post("/v1/sessions", email=EMAIL, password=PASSWORD)["token"]
        client.headers["Authorization"] = f"Bearer {token}"
        self.root = self.get("/v1/study")["rootScopeId"]

    def call(self, method, path, expect=None, **keys):
        self.clock.advance(milliseconds=1)
        response = self.client.request(method, path, headers=self.headers | keys.pop("headers", {}), **keys)
        assert response.status_code == expect if expect else response.is_success, response.text
        is_json = response.headers.get("content-type") in ("application/json", "application/problem+json")
        return response.json() if is_json else response.text

    def get(self, path, expect=None, **parameters):
        return self.call("GET", path, expect, params={k: v for k, v in parameters.items() if v is not None})

    def post(self, path, expect=None, **body):
        return self.call("POST", path, expect, json=body)

    def patch(self, path, expect=None, **body):
        return self.call("PATCH", path, expect, json=body)

    def using(self, token):
        """The same study, for another caller."""
        other = copy(self)
        other.headers = {"Authorization": f"Bearer {token}"}
        return other

    def sign_in(self, email, password=PASSWORD, **more):
        session = self.post("/v1/sessions", email=email, password=password, **more)
        other = self.using(session["token"])
        other.email, other.id = email, session["userId"]
        return other

    def invite(self, profile_id, scope_id, expect=None, **keys):
        email = keys.pop("email", f"user{self.position}@example.org")
        roles = [{"scopeId": scope_id, "profileId": profile_id}]
        return self.post("/v1/users", expect, name=f"Holder of {profile_id}", email=email, roles=roles, **keys)

    def user(self, profile_id, scope_id):
        """Invited, activated and signed in."""
        invited = self.invite(profile_id, scope_id)
        policies = [policy["id"] for policy in invited["roles"][0]["awaitedPolicies"]]
        self.post(
            "/v1/activations", code=self.code_for(invited["email"]), password=PASSWORD, acceptedPolicyIds=policies
        )
        return self.sign_in(invited["email"])

    def run_jobs(self):
        self.clock.advance(milliseconds=1)
        for job in JOBS:
            job.run(self.study)

    def run_jobs_on_four_servers(self):
        def run(_):
            with self.folder.open() as study:
                for job in JOBS:
                    job.run(study)

        with ThreadPoolExecutor(4) as pool:
            list(pool.map(run, range(4)))

    def mail_to(self, email):
        self.run_jobs()
        return [message for message in self.folder.outbox.messages() if email in message["To"].split(", ")]

    def code_for(self, email):
        texts = "".join(message.get_body(("plain",)).get_content() for message in self.mail_to(email))
        return re.findall(r"^([\w-]{32})\r?$", texts, re.MULTILINE)[-1]

    def upload(self, scope_id, content, name="scan.pdf", expect=None):
        return self.call("POST", f"/v1/scopes/{scope_id}/uploads", expect, params={"name": name}, content=content)

    def statuses(self, scope_id, workflow_id, **keys):
        return self.get(f"/v1/scopes/{scope_id}/workflow-statuses", workflowId=workflow_id, **keys)["items"]

    def states(self, scope_id, workflow_id):
        return [status["stateId"] for status in self.statuses(scope_id, workflow_id)]

    def act(self, status, action_id, expect=None, **keys):
        return self.post(f"/v1/workflow-statuses/{status['id']}/actions", expect, actionId=action_id, **keys)

    def sign(self, status, expect=None, **keys):
        return self.act(status, "SIGN", expect, **{"signature": {"email": self.email, "password": PASSWORD}, **keys})

    def failures(self):
        return [(entry["cause"]["name"], entry["newValue"]) for entry in self.trail("/v1/study/failures")]

    def amend(self, document, expect=None):
        return self.post("/v1/study/amendments", expect, design=document, reason="Protocol amendment")

    def mark(self):
        """An instant after all that has happened and before all that will."""
        self.clock.advance(seconds=1)
        instant = iso(self.clock())
        self.clock.advance(seconds=1)
        return instant

    @property
    def position(self):
        with self.study.store.read() as transaction:
            return transaction.position

    def refused(self, status, method, path, **body):
        """The problem's detail, after checking that nothing was stored."""
        before = self.position
        problem = self.call(method, path, status, json=body)
        assert self.position == before
        return problem["detail"]

    def create(self, model_id, parent_id, **keys):
        return self.post("/v1/scopes", modelId=model_id, parentId=parent_id, **keys)["id"]

    def patient(self, centre=None, **keys):
        return self.create("PATIENT", centre or self.create("CENTRE", self.root), **keys)

    def book(self, scope_id, **parameters):
        return self.get(f"/v1/scopes/{scope_id}/casebook", **parameters)

    def holder(self, scope_id, event=None, **parameters):
        book = self.book(scope_id, **parameters)
        return by_model(book["events"], event) if event else book

    def event(self, scope_id, model_id):
        return self.holder(scope_id, model_id)["id"]

    def add_event(self, scope_id, model_id, **keys):
        return self.post(f"/v1/scopes/{scope_id}/events", modelId=model_id, **keys)

    def form(self, scope_id, model_id, event=None):
        return by_model(self.holder(scope_id, event)["forms"], model_id)["id"]

    def dataset(self, scope_id, model_id, event=None):
        return by_model(self.holder(scope_id, event)["datasets"], model_id)["id"]

    def save(self, dataset_id, expect=None, reason=None, **values):
        return self.patch(f"/v1/datasets/{dataset_id}", expect, values=values, reason=reason)

    def save_form(self, form_id, dataset_model_id, expect=None, **values):
        return self.patch(f"/v1/forms/{form_id}", expect, datasets=[{"modelId": dataset_model_id, "values": values}])

    def values(self, dataset_id, **parameters):
        return values_of(self.get(f"/v1/datasets/{dataset_id}", **parameters))

    def codes(self, **search):
        return [scope["code"] for scope in self.get("/v1/scopes", **search)["items"]]

    def trail(self, path="/v1/audit", **filters):
        return self.get(path, pageSize=1000, **filters)["items"]

    def odm(self, **parameters):
        return self.get("/v1/exports/odm", **parameters).encode()

    @contextmanager
    def database(self):
        database = Database(self.folder.settings.database or sqlite_url(self.folder.path / "study.db"), 5)
        try:
            yield database
        finally:
            database.close()

    def sql(self, *statements):
        """Behind the application's back. Gives the rows of the last statement."""
        with self.database() as database, database.transaction(write=True) as connection:
            for statement in statements:
                result = connection.execute(text(statement))
            return result.all() if result.returns_rows else None

    def differing_tables(self):
        """What `replay --check` finds."""
        return [(item.table, item.examples) for item in check_read_models(self.operator) if item.differing]

    def tamper(self, *statements):
        self.sql(*(f"DROP TRIGGER IF EXISTS {name}" for name in GUARDS), *statements)
