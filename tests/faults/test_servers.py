"""The server or its database dies under load."""

import resource
import time

from tests.faults.scale import times
from tests.support.mariadb import running_mariadb


def test_the_server_is_killed_at_random_moments(rig, any_database, report):
    study, kills = rig(any_database()), times(3, 100)
    with study.load as load:
        for _ in range(kills):
            load.advance(study.chance.randint(1, 8))
            time.sleep(study.chance.uniform(0, 0.05))
            study.server.kill()
            study.server.start()
        load.advance(5)
    report(f"{kills} kills: {study.check()}")


def test_mariadb_is_killed_and_the_same_server_goes_on(rig, report):
    # With its defaults, under which a commit waits for the disk.
    with running_mariadb(options=["--innodb-file-per-table=0"]) as mariadb:
        study, kills = rig(mariadb.new_url()), times(1, 10)
        with study.load as load:
            for _ in range(kills):
                load.advance(study.chance.randint(5, 20))
                time.sleep(study.chance.uniform(0, 0.05))
                mariadb.kill()
                assert study.call("GET", "/ready")[0] == 503
                mariadb.start()
            load.advance(10)
        report(f"{kills} kills: {study.check()}")


def test_files_that_cannot_grow_refuse_commands_until_they_can(rig, report):
    study = rig()
    pid, usual = study.server.command.process.pid, resource.getrlimit(resource.RLIMIT_FSIZE)
    with study.load as load:
        for _ in range(rounds := times(1, 10)):
            load.advance(5)
            before = len(load.setbacks)
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (study.chance.randrange(8_000, 25_000), usual[1]))
            load.until(lambda: len(load.setbacks) > before + 10, "refusals")  # noqa: B023
            assert study.call("POST", f"/v1/scopes/{study.patients[0][0]}/uploads?name=a", b"a" * 50_000)[0] == 503
            assert study.call("GET", "/v1/study")[0] == 200
            resource.prlimit(pid, resource.RLIMIT_FSIZE, usual)
        load.advance(5)
    report(f"{rounds} times: {study.check()}")
