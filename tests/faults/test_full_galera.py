"""Two servers with one folder, on three Galera nodes."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from threading import Event

import pymysql
import pytest

from application.ports import no_progress
from domain.errors import Unavailable
from infrastructure.database import Database
from infrastructure.ledger.store import SqlStore
from tests.faults.galera import running_cluster, status
from tests.faults.load import content_of, new_tag
from tests.faults.scale import wait_until
from tests.support.site import values_of


@pytest.fixture(scope="module")
def cluster():
    with running_cluster() as running:
        yield running


def on(*urls):
    return [{"CASELEDGER_DATABASE": url} for url in urls]


def written_to(cluster, load):
    def commits():
        return [int(status(node, "local_commits")) for node in cluster.nodes]

    before = commits()
    load.advance(10)
    gains = [now - then for now, then in zip(commits(), before, strict=True)]
    return cluster.nodes[gains.index(max(gains))]


def seconds_to_resume(study):
    """Until each server has acknowledged a new command."""
    began = time.monotonic()
    for server in study.servers:
        body = {"modelId": "CENTRE", "parentId": study.root}
        wait_until(lambda: study.call("POST", "/v1/scopes", body, server=server)[0] == 201, "service")  # noqa: B023
    return round(time.monotonic() - began, 1)


def test_every_port_of_the_cluster_is_on_loopback(cluster):
    addresses = cluster.listening()
    assert len(addresses) >= 6 and all(address.startswith("127.0.0.1:") for address in addresses)


def test_the_node_being_written_to_is_killed(cluster, rig, report):
    study, pauses = rig(url := cluster.url("killed"), servers=on(url, url)), []
    for _ in range(3):
        with study.load as load:
            victim = written_to(cluster, load)
            time.sleep(study.chance.uniform(0, 0.05))
            victim.kill()
            pauses.append(seconds_to_resume(study))
            load.advance(30)
            cluster.join(victim)
            load.advance(30)
    heads = {node.sql("SET wsrep_sync_wait = 1", "SELECT hash FROM killed.ledger_head")[0] for node in cluster.nodes}
    assert len(heads) == 1
    report(f"{len(pauses)} kills, both servers wrote again after {pauses} s: {study.check()}")


def test_the_node_being_written_to_hangs(cluster, rig, report):
    """As a machine that loses its power does, it closes no connection."""
    study = rig(url := cluster.url("hung", read_timeout=10), servers=on(url, url))
    with study.load as load:
        victim = written_to(cluster, load)
        os.kill(victim.process.pid, signal.SIGSTOP)
        pause = seconds_to_resume(study)
        load.advance(30)
        victim.kill()
    cluster.join(victim)
    report(f"With read_timeout=10, both servers wrote again after {pause} s: {study.check()}")


def test_a_node_that_is_cut_off_serves_nothing_and_is_left(cluster, rig, report):
    study = rig(url := cluster.url("isolated"), servers=on(url, url))
    with closing(Database(cluster.url("isolated", [0]), 5)) as pinned, study.load as load:
        victim = written_to(cluster, load)
        assert victim is cluster.nodes[0]
        victim.sql("SET GLOBAL wsrep_provider_options = 'gmcast.isolate=1'")
        pause = seconds_to_resume(study)
        load.advance(30)
        with pytest.raises(Unavailable), pinned.transaction() as connection:
            connection.exec_driver_sql("SELECT position FROM ledger_head")
        victim.sql("SET GLOBAL wsrep_provider_options = 'gmcast.isolate=0'")
        wait_until(lambda: status(victim, "local_state_comment") == "Synced", "the node to come back")
    report(f"Both servers wrote again after {pause} s: {study.check()}")


def test_servers_that_write_to_different_nodes_keep_one_ledger(cluster, rig, report):
    study = rig(cluster.url("apart"), servers=on(cluster.url("apart", [0]), cluster.url("apart", [1])))
    with study.load as load:
        load.advance(300)
    conflicts = sum(
        int(status(node, name)) for node in cluster.nodes for name in ("local_cert_failures", "local_bf_aborts")
    )
    assert conflicts
    first, second = study.servers
    patient, tag = study.patients[0][0], new_tag()
    upload = study.call("POST", f"/v1/scopes/{patient}/uploads?name=scan", content_of(tag), server=first)[1]
    path = f"/v1/datasets/{person_of(study, patient)}"
    assert study.call("PATCH", path, {"values": {"SCAN": upload["value"]}}, server=second)[0] == 200
    assert study.call("GET", f"{path}/fields/SCAN/file", server=second) == (200, content_of(tag).decode())
    report(study.check())


def person_of(study, patient):
    datasets = study.call("GET", f"/v1/scopes/{patient}/datasets")[1]["items"]
    return next(item["id"] for item in datasets if item["modelId"] == "PERSON")


@contextmanager
def lagging(node):
    """It goes on answering, and applies nothing that the others commit."""
    with pymysql.connect(host="127.0.0.1", port=node.port, user="root") as connection:
        connection.cursor().execute("FLUSH TABLES WITH READ LOCK")
        yield


def test_a_server_on_a_lagging_node_acts_on_no_stale_value_or_right(cluster, rig):
    study = rig(cluster.url("lag"), servers=on(cluster.url("lag", [0]), cluster.url("lag", [1])))
    behind, path = study.servers[1], f"/v1/datasets/{person_of(study, study.patients[0][0])}"
    other = study.call("POST", "/v1/scopes", {"modelId": "CENTRE", "parentId": study.root})[1]["id"]
    roles = [{"scopeId": scope, "profileId": "CLERK"} for scope in (study.centre, other)]
    robot = study.call("POST", "/v1/robots", {"name": "Robot", "roles": roles})[1]
    role = next(role["id"] for role in robot["user"]["roles"] if role["scopeId"] == study.centre)
    assert study.call("PATCH", path, {"values": {"NAME": "Old"}}, server=behind, token=robot["key"])[0] == 200
    with ThreadPoolExecutor() as pool:
        with lagging(cluster.nodes[1]):
            assert study.call("PATCH", path, {"values": {"NAME": "New"}})[0] == 200
            assert study.call("POST", f"/v1/roles/{role}/disable", {})[0] == 200
            positions = [node.sql("SELECT position FROM lag.ledger_head")[0] for node in cluster.nodes[:2]]
            assert positions[1] < positions[0]
            answers = [
                pool.submit(study.call, "GET", path, server=behind),
                pool.submit(study.call, "GET", path, server=behind, token=robot["key"]),
                pool.submit(study.call, "PATCH", path, {"values": {"JOB": "x"}}, server=behind, token=robot["key"]),
            ]
            # Time enough to answer from what it has.
            wait(answers, timeout=2)
        value, read, write = (answer.result() for answer in answers)
    assert values_of(value[1])["NAME"] == "New"
    assert (read[0], write[0]) == (404, 404)


def test_a_writer_that_appends_nothing_still_excludes_one_on_another_node(cluster, rig):
    """A read of the recent past relies on it: what was stamped earlier must commit first, or start again."""
    rig(cluster.url("barrier")).kill()
    begun, passed, attempts = Event(), Event(), []

    def slow(transaction):
        attempts.append(transaction.position)
        begun.set()
        passed.wait()

    first, second = (SqlStore(Database(cluster.url("barrier", [number]), 30), 10) for number in (0, 1))
    with closing(first), closing(second), ThreadPoolExecutor() as pool:
        writer = pool.submit(first.write, slow)
        begun.wait(60)
        try:
            second.write(lambda _: None)
        finally:
            passed.set()
        writer.result()
    assert len(attempts) == 2


def test_a_study_moves_from_sqlite_to_the_cluster(cluster, rig):
    study = rig()
    with study.load as load:
        load.advance(50)
    study.run("backup", study.folder, "-o", backup := study.scratch / "study.tar.gz").succeed()
    study.run("restore", backup, moved := study.scratch / "moved", "--database", cluster.url("moved")).succeed()
    on_another_node = study.run("verify", moved, CASELEDGER_DATABASE=cluster.url("moved", [2])).succeed()
    assert on_another_node == study.run("verify", study.folder).succeed()


def test_the_shared_library_can_be_on_the_cluster(cluster, start):
    site = start(library=cluster.url("library"))
    with site.study.library.visit() as library:
        assert library.verify(no_progress).position == 1
