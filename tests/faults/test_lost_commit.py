"""The connection to MariaDB breaks at a chosen statement."""

import select
import socket
import socketserver
from threading import Thread

import pytest

# What the pool sends on an idle connection before it uses it again.
PING = b"\x01\x00\x00\x00\x0e"


class Relay(socketserver.ThreadingTCPServer):
    """Passes on the next statement that holds `cut_at` only if `delivered`, and never its answer."""

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), Passage)
        self.port, self.cut_at, self.delivered = port, None, False


class Passage(socketserver.BaseRequestHandler):
    def handle(self):
        relay, client = self.server, self.request
        with socket.create_connection(("127.0.0.1", relay.port)) as database:
            while True:
                source = select.select([client, database], [], [])[0][0]
                if not (data := source.recv(2**16)):
                    return
                if source is client and relay.cut_at and relay.cut_at in data:
                    relay.cut_at = None
                    if relay.delivered:
                        database.sendall(data)
                        database.recv(2**16)
                    return
                (database if source is client else client).sendall(data)


@pytest.fixture(scope="module")
def relay(mariadb):
    with Relay(mariadb.port) as server:
        Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_broken_connection_says_whether_the_change_may_be_stored_and_an_idle_one_fails_nothing(start, mariadb, relay):
    site = start(database=mariadb.new_url().replace(f":{mariadb.port}/", f":{relay.server_address[1]}/"))
    cases = [
        (b"COMMIT", True, "uncertain"),
        (b"COMMIT", False, "uncertain"),
        (b"INSERT INTO ledger", True, "unavailable"),
    ]
    for number, (statement, delivered, kind) in enumerate(cases):
        request = {"json": {"modelId": "CENTRE", "parentId": site.root}, "headers": {"Idempotency-Key": str(number)}}
        relay.cut_at, relay.delivered = statement, delivered
        problem = site.call("POST", "/v1/scopes", 503, **request)
        assert problem["type"] == f"urn:caseledger:problem:{kind}"
        assert ("may or may not have been stored" in problem["detail"]) == (kind == "uncertain")
        assert len(site.codes(modelId="CENTRE")) == number + (delivered and kind == "uncertain")
        site.call("POST", "/v1/scopes", 201, **request)
        assert len(site.codes(modelId="CENTRE")) == number + 1
    relay.cut_at, relay.delivered = PING, False
    site.create("CENTRE", site.root)
    assert relay.cut_at is None
