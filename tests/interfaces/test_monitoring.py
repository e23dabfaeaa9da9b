"""The log, readiness, metrics and stopping."""

import json
import logging
import os
import re
import select
import shutil
import signal
import subprocess
import warnings
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest
from prometheus_client.parser import text_string_to_metric_families
from starlette.testclient import TestClient

from domain.errors import StoreError
from infrastructure.ledger.head import read_head
from interfaces.server import logs
from interfaces.server.app import create_app
from interfaces.server.monitoring import Monitored
from interfaces.server.rate import RateLimited
from tests.faults.load import request
from tests.faults.processes import Server
from tests.faults.scale import PATIENCE, wait_until
from tests.support.designs import do, rule, small_study
from tests.support.shell import COMMAND, environment

TOKEN, SECRET = "a-token-for-the-scraper", "Confidential"


@contextmanager
def monitored(site, token=TOKEN):
    app = Monitored(create_app(site.study), site.study, metrics_token=token, log_requests=True)
    with TestClient(app, raise_server_exceptions=False) as client:
        yield client


def samples(text, name):
    found = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return {tuple(value for _, value in sorted(s.labels.items())): s.value for s in found if s.name == name}


def test_metrics_are_off_without_a_token_and_closed_to_others_with_one(site):
    with monitored(site, "") as client:
        assert client.get("/metrics", headers={"Authorization": "Bearer "}).status_code == 404
    with monitored(site) as client:
        for header in ("", "Bearer é".encode(), f"Basic {TOKEN}", site.client.headers["Authorization"]):
            assert client.get("/metrics", headers={"Authorization": header}).status_code == 401
        text = client.get("/metrics", headers={"Authorization": f"Bearer {TOKEN}"}).text
    assert samples(text, "caseledger_ledger_position") == {(): site.position}


def test_an_address_past_its_rate_is_refused_until_the_next_minute_and_others_are_served(site):
    now = [0]
    app = RateLimited(create_app(site.study), 3, lambda: now[0])
    busy, calm = (TestClient(app, headers=site.client.headers, client=(address, 1)) for address in ("busy", "calm"))
    assert [busy.get("/v1/me").status_code for _ in range(4)] == [200, 200, 200, 429]
    before = site.position
    refusal = busy.post("/v1/scopes", json={"modelId": "CENTRE", "parentId": site.root})
    assert (refusal.status_code, refusal.headers["Retry-After"], site.position) == (429, "60", before)
    assert "3 requests a minute" in refusal.json()["detail"]
    assert (calm.get("/v1/me").status_code, busy.get("/health").status_code) == (200, 200)
    now[0] = 60
    assert busy.get("/v1/me").status_code == 200


def test_readiness_names_what_fails_and_not_why(site):
    with monitored(site) as client:
        assert client.get("/ready").json() == {"status": "ready"}
        assert client.post("/ready").status_code == 405
        shutil.rmtree(site.folder.path / "files")
        site.sql("UPDATE ledger_head SET read_models = ''")
        answer = client.get("/ready")
        text = client.get("/metrics", headers={"Authorization": f"Bearer {TOKEN}"}).text
    assert (answer.status_code, answer.json()) == (503, {"status": "unready", "failing": ["database", "files"]})
    assert samples(text, "caseledger_ready") == {(): 0}


def test_a_writer_that_cannot_get_the_ledger_gets_503_with_retry_after(start):
    site = start(lock_timeout_seconds=1)
    body, before = {"modelId": "CENTRE", "parentId": site.root}, site.position
    with monitored(site) as client, site.database() as database, database.transaction(write=True) as connection:
        read_head(connection, lock=True)
        answer = site.client.post("/v1/scopes", json=body)
        assert client.get("/ready").status_code == 200
    assert (answer.status_code, answer.headers["Retry-After"], site.position) == (503, "2", before)
    assert answer.json()["type"] == "urn:caseledger:problem:unavailable"
    site.post("/v1/scopes", 201, **body)


def test_a_failure_is_logged_with_its_place_and_without_the_values_that_it_quotes(stored):
    with pytest.raises(StoreError) as failure:
        stored.sql(*[f"INSERT INTO leases VALUES ('{SECRET}', 'a', 'a')"] * 2)
    try:
        raise KeyError(SECRET) from failure.value
    except KeyError as error:
        line = logs.JsonLines().format(
            logging.makeLogRecord({"name": "uvicorn", "levelname": "ERROR", "exc_info": (None, error, None)})
        )
    described = json.loads(line)["error"]
    assert (described["type"], described["cause"]["type"]) == ("KeyError", "StoreError")
    assert __name__ in described["stack"][-1] and "The database reported" in described["cause"]["message"]
    assert SECRET not in line


def test_what_a_library_says_is_logged_without_its_text():
    warning = warnings.formatwarning(f"Cell A1 holds {SECRET}", UserWarning, "reader.py", 7)
    records = [
        {"name": "py.warnings", "msg": warning},
        {"name": "fpdf", "msg": SECRET, "pathname": "a.py", "lineno": 3},
    ]
    lines = [logs.JsonLines().format(logging.makeLogRecord({"levelname": "WARNING", **keys})) for keys in records]
    assert [json.loads(line)["message"] for line in lines] == [
        "reader.py:7: UserWarning (text withheld)",
        "a.py:3 (text withheld)",
    ]


def test_a_log_that_nobody_reads_holds_nothing_up(monkeypatch):
    monkeypatch.setattr(logs, "_BACKLOG", 5)
    reading, writing = os.pipe()
    handler = logs.Unblocking(writing)
    with os.fdopen(reading) as pipe, os.fdopen(writing, "w"):
        for _ in range(20):
            handler.handle(logging.makeLogRecord({"msg": "x" * 2**20}))
            # The first line is now stuck in the pipe.
            select.select([pipe], [], [], PATIENCE)
        kept = [pipe.readline() for _ in range(6)]
        handler.handle(logging.makeLogRecord({"msg": "last"}))
        assert [pipe.readline(), pipe.readline()] == ["14 lines were dropped.\n", "last\n"]
    assert {len(line) for line in kept} == {2**20 + 1}


def test_two_workers_log_and_count_every_request_and_nothing_about_a_patient(start, tmp_path):
    document = small_study(eventActions={"UPDATE_VALUE": [rule(do(None, "LOG", TEXT="${field.value}"))]})
    site = start(document, start=datetime.now(UTC))
    person, signed_in = site.dataset(site.patient(), "PERSON"), {"Authorization": site.client.headers["Authorization"]}
    command = [COMMAND, "serve", site.folder.path, "--port", "0", "--workers", "2"]
    with (
        (log := tmp_path / "log").open("w") as errors,
        subprocess.Popen(
            command,
            env=environment(CASELEDGER_METRICS_TOKEN=TOKEN, TMPDIR=str(tmp_path)),
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
        ) as server,
    ):
        pids = []
        try:
            port = int(re.search(r":(\d+)/", server.stdout.readline())[1])
            wait_until(lambda: log.read_text().count("Started.") == 2, "both workers")
            pids = [json.loads(line)["pid"] for line in log.read_text().splitlines() if "Started." in line]
            for resting in pids:
                os.kill(resting, signal.SIGSTOP)
                try:
                    for path in (f"/v1/scopes?text={SECRET}", f"/v1/scopes/{SECRET}", f"/{SECRET}"):
                        identity = request(port, "GET", path, **signed_in)[2]["X-Request-Id"]
                finally:
                    os.kill(resting, signal.SIGCONT)
            assert request(port, "PATCH", f"/v1/datasets/{person}", {"values": {"NAME": SECRET}}, **signed_in)[0] == 200
            request(port, SECRET.upper(), "/")
            wait_until(lambda: log.read_text().count('"request"') == 8, "every request to be noted")
            text = request(port, "GET", "/metrics", Authorization=f"Bearer {TOKEN}")[1]
        finally:
            # Its workers must stop by themselves, which closes the pipe.
            server.kill()
        printed = server.communicate(timeout=PATIENCE)[0]
    assert samples(text, "caseledger_http_requests_total") == {
        ("GET", "/v1/scopes", "200"): 2,
        ("GET", "/v1/scopes/{scopeId}", "404"): 2,
        ("GET", "unmatched", "404"): 2,
        ("PATCH", "/v1/datasets/{datasetId}", "200"): 1,
        ("OTHER", "/", "405"): 1,
    }
    lines = [json.loads(line) for line in log.read_text().splitlines()]
    assert {line["pid"] for line in lines if line.get("route") == "/v1/scopes"} == set(pids)
    assert [line["route"] for line in lines if line.get("requestId") == identity] == ["unmatched"]
    assert [line["message"] for line in lines].count("Stopped.") == 2
    assert not re.search(f"(?i){SECRET}|{person}", text + log.read_text())
    assert SECRET in printed


def test_a_stopping_server_is_unready_and_serves_on_while_it_drains(start, tmp_path):
    site = start(start=datetime.now(UTC))
    server = Server(tmp_path, site.folder.path, CASELEDGER_DRAIN_SECONDS="600")
    body = json.dumps({"modelId": "CENTRE", "parentId": site.root})
    try:
        server.start()
        assert request(server.port, "GET", "/ready")[0] == 200
        server.command.process.terminate()
        wait_until(lambda: request(server.port, "GET", "/ready")[1].get("failing") == ["stopping"], "it to be unready")
        signed_in = {"Authorization": site.client.headers["Authorization"]}
        assert request(server.port, "POST", "/v1/scopes", body, **signed_in)[0] == 201
    finally:
        server.kill()
