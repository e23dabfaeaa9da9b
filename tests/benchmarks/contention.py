"""How long a save takes while the study is busy with something else, beside a save while it is not."""

import random
import time
from concurrent.futures import ThreadPoolExecutor

from tests.benchmarks.databases import plain
from tests.benchmarks.enrolling import EMAIL, PASSWORD
from tests.benchmarks.entry import desks
from tests.benchmarks.findings import Finding, p95, require
from tests.benchmarks.processes import caseledger, client, serving

PAUSE = 0.02
EXPORT_BYTES = 16 * 2**20
SIGN_INS, KNOWN_SIGN_INS = 50, 8
USERS, WORKERS = 50, 2
# Between one user's saves, on average: far less than typing twenty values takes.
THINKING = 2


def saves_beside_other_work(population, effort):
    subjects = population.spread(20)
    with serving(population.path) as port, client(port) as http, desks(population, subjects) as (desk,):
        for _ in subjects:
            desk.send(http)
        others = {
            "nothing": lambda: time.sleep(effort(20) / 10),
            "an export from the same worker": lambda: _export(population, port),
            "a replay that repairs the trail": lambda: _replay(population),
            f"{SIGN_INS} sign-ins at once": lambda: _sign_ins(port, effort),
        }
        samples = {name: _saves_during(other, desk, http) for name, other in others.items()}
    idle = samples.pop("nothing")
    for name, busy in samples.items():
        yield Finding(f"p95 of a save during {name}", population.size, "ms", p95(busy), p95(idle))
        yield Finding("The slowest of those", population.size, "ms", max(busy), max(idle))


def many_users(population, effort):
    subjects = population.spread(USERS)
    with serving(population.path, WORKERS) as port, desks(population, *([item] for item in subjects)) as clerks:
        with ThreadPoolExecutor(len(clerks)) as pool:

            def work(saves, thinking):
                return [ms for own in pool.map(lambda desk: _user(desk, port, saves, thinking), clerks) for ms in own]

            work(2, 0)
            paced = work(effort(4), THINKING * effort(100) / 100)
            start = time.perf_counter()
            unpaced = work(effort(6), 0)
            seconds = time.perf_counter() - start
        alone = _user(clerks[0], port, effort(50), 0)
    who = f"{len(clerks)} users on {WORKERS} workers"
    yield Finding(f"p95 of a save, {who}, each every {THINKING} s", population.size, "ms", p95(paced), p95(alone))
    yield Finding(f"p95 of a save, {who}, without a pause", population.size, "ms", p95(unpaced), p95(alone))
    yield Finding("Their rate", population.size, "saves/s", len(unpaced) / seconds, 1000 * len(alone) / sum(alone))


def _saves_during(other, desk, http):
    milliseconds = []
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(other)
        while not (milliseconds and running.done()):
            milliseconds.append(1000 * desk.send(http))
            time.sleep(PAUSE)
        running.result()
    return milliseconds


def _user(desk, port, saves, thinking):
    chance, milliseconds = random.Random(desk.subjects[0].code), []
    with client(port) as http:
        for _ in range(saves):
            time.sleep(chance.uniform(0, 2 * thinking))
            milliseconds.append(1000 * desk.send(http))
    return milliseconds


def _export(population, port):
    """Its beginning is the part that surveys the whole study, and the rest is more of the same."""
    with client(port) as http:
        answer = http.request(population.roster.manager_key, "GET", "/v1/exports/odm?transactional=true")
        require(b"<ItemData " in answer.read(EXPORT_BYTES), True, "Items in the export")


def _replay(population):
    with plain(population.url()) as database:
        database.run("DELETE FROM trail WHERE position BETWEEN 20 AND 29")
        database.commit()
    require("10 repaired" in caseledger("replay", population.path, "trail").output, True, "The trail repaired")


def _sign_ins(port, effort):
    """An account admits only a few attempts at once, so most are by strangers. Theirs are hashed all the same."""

    def sign_in(email):
        with client(port) as http:
            return http.request(None, "POST", "/v1/sessions", {"email": email, "password": PASSWORD}, 401).status

    known, strangers = effort(KNOWN_SIGN_INS), effort(SIGN_INS - KNOWN_SIGN_INS)
    emails = [EMAIL] * known + [f"stranger{n}@example.org" for n in range(strangers)]
    with ThreadPoolExecutor(len(emails)) as pool:
        require(list(pool.map(sign_in, emails)), [201] * known + [401] * strangers, "Answers to the sign-ins")
