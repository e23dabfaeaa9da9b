"""A write load that notes what each command was told. Every command carries a tag that no other has."""

import http.client
import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from itertools import count
from random import Random
from threading import Event

from tests.faults.scale import PATIENCE, SEED, times, wait_until

WRITERS = 4
# The short run leaves the processor some time for what is being killed.
REST = times(0.3, 0)
ACKNOWLEDGED, REFUSED, UNKNOWN = "acknowledged", "refused", "unknown"
_TAGS = count(1)


@dataclass
class Sent:
    tag: str
    kind: str
    outcome: str = REFUSED
    attempts: int = 0


def new_tag():
    return f"tag{next(_TAGS):07}"


def content_of(tag):
    return tag.encode() * 3000


def request(port, method, path, body=None, **headers):
    """The status, the body and the headers."""
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)) as connection:
        data = json.dumps(body) if isinstance(body, dict) else body
        connection.request(method, path, data, {name.replace("_", "-"): value for name, value in headers.items()})
        answer = connection.getresponse()
        content = answer.read()
        is_json = "json" in answer.headers.get("Content-Type", "")
        return answer.status, json.loads(content) if is_json else content.decode(), answer.headers


class Load:
    """Half of the commands are repeated under an Idempotency-Key until they are acknowledged; the rest go once."""

    def __init__(self, servers, token, centre, patients):
        self.sent, self.acknowledged, self.setbacks = [], 0, []
        self._servers, self._token, self._centre, self._patients = servers, token, centre, patients
        self._stop, self._writers, self._rounds = Event(), [], count()

    def __enter__(self):
        self._stop.clear()
        self._pool = ThreadPoolExecutor(WRITERS)
        self._writers = [self._pool.submit(self._write, Random(f"{SEED} {next(self._rounds)}")) for _ in range(WRITERS)]
        return self

    def __exit__(self, failure, *_):
        self._stop.set()
        self._pool.shutdown()
        for writer in () if failure else self._writers:
            writer.result()

    def advance(self, commands):
        wanted = self.acknowledged + commands
        self.until(lambda: self.acknowledged >= wanted, "commands to be acknowledged")

    def until(self, condition, what):
        wait_until(lambda: [writer.result() for writer in self._writers if writer.done()] or condition(), what)

    def send(self, kind, chance, *, repeat=False):
        self.sent.append(sent := Sent(new_tag(), kind))
        method, path, body = self._command(sent, chance)
        headers = {"Authorization": f"Bearer {self._token}"} | ({"Idempotency_Key": sent.tag} if repeat else {})
        while not self._stop.is_set():
            if port := chance.choice(self._servers).port:
                self._attempt(sent, port, method, path, body, headers)
                if sent.outcome == ACKNOWLEDGED:
                    break
            time.sleep(0.02)
            if sent.attempts and not repeat:
                break
        return sent

    def _write(self, chance):
        while not self._stop.is_set():
            self.send(chance.choices(("rows", "patient", "upload"), (6, 2, 1))[0], chance, repeat=chance.random() < 0.5)
            self._stop.wait(chance.uniform(0, REST))

    def _command(self, sent, chance):
        """None is harmless to repeat: each makes something new."""
        patient, form = chance.choice(self._patients)
        if sent.kind == "patient":
            return "POST", "/v1/scopes", {"modelId": "PATIENT", "parentId": self._centre, "shortname": sent.tag}
        if sent.kind == "upload":
            return "POST", f"/v1/scopes/{patient}/uploads?name={sent.tag}", content_of(sent.tag)
        rows = [{"modelId": "DRUG", "values": {"SUBSTANCE": sent.tag, "DOSE": str(dose)}} for dose in (1, 2, 3)]
        return "PATCH", f"/v1/forms/{form}", {"datasets": rows}

    def _attempt(self, sent, port, method, path, body, headers):
        sent.attempts += 1
        try:
            status, answer, answer_headers = request(port, method, path, body, **headers)
        except ConnectionRefusedError:
            return
        except (OSError, http.client.HTTPException):
            sent.outcome = UNKNOWN
            return
        if status in (200, 201):
            sent.outcome = ACKNOWLEDGED
            self.acknowledged += 1
            return
        assert status == 503 and answer_headers["Retry-After"], f"{sent} got {status}: {answer}"
        self.setbacks.append(answer["detail"])
        if answer["type"].endswith(":uncertain"):
            sent.outcome = UNKNOWN
