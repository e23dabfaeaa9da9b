"""Interruptions that must cost no command its answer."""

from contextlib import suppress

import pymysql

from tests.faults.load import ACKNOWLEDGED


def test_dropped_idle_connections_fail_no_request(rig, mariadb, report):
    study, dropped = rig(url := mariadb.new_url()), 0
    for _ in range(10):
        with study.load as load:
            load.advance(8)
        # Each statement of the server's jobs is over at once, and a job that is hit only tries again.
        listing = f"SELECT id FROM information_schema.processlist WHERE db = '{url.rpartition('/')[2]}'"
        for (connection,) in mariadb.sql(listing):
            with suppress(pymysql.OperationalError):
                mariadb.sql(f"KILL CONNECTION {connection}")
                dropped += 1
    with study.load as load:
        load.advance(8)
    assert dropped and load.setbacks == []
    report(f"{dropped} connections dropped: {study.check()}")


def test_a_server_that_is_asked_to_stop_answers_what_it_has_begun(rig, report):
    study = rig()
    with study.load as load:
        for _ in range(stops := 10):
            load.advance(study.chance.randint(3, 10))
            study.server.stop()
            study.server.start()
    found = study.traces()
    assert [sent for sent in load.sent if sent.outcome != ACKNOWLEDGED and sent.tag in found] == []
    report(f"{stops} stops: {study.check()}")
