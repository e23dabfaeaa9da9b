import re
import socket
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from application.audit.maintenance import rebuild_read_models
from application.casebook.scopes import NewScope, create_scope
from application.jobs import JOBS
from application.ports import no_progress
from domain.errors import Invalid, StoreError, Unavailable
from infrastructure.database import Database
from interfaces.bootstrap import StudyFolder


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("failover=a:port", "Write failover like"),
        ("failover=a,,b", "Write failover like"),
        ("failover=user@a", "Write failover like"),
        ("failover=a/study", "Write failover like"),
        ("failover=a&failover=b", "given twice"),
        ("failover=a&unix_socket=/a", "by its host"),
        ("read_timeout=soon", "number of seconds"),
    ],
)
def test_a_faulty_option_of_the_url_is_named(options, message):
    with pytest.raises(Invalid, match=message):
        Database(f"mariadb://127.0.0.1/study?{options}", 1)


def test_failover_tries_the_next_node_and_refuses_one_that_is_not_in_a_cluster(mariadb):
    with socket.socket() as silent:
        # Bound and not listening, so that nothing else can be there.
        silent.bind(("127.0.0.1", 0))
        down = f"127.0.0.1:{silent.getsockname()[1]}"
        for other, error, message in [
            (down, Unavailable, "cannot be reached"),
            (f"127.0.0.1:{mariadb.port}", StoreError, "only for Galera"),
        ]:
            database = Database(f"mariadb://root@{down}/mysql?failover={other}", 1)
            with closing(database), pytest.raises(error, match=message), database.transaction():
                pass


def test_the_privileges_that_the_manual_lists_are_enough(start, mariadb):
    manual = (Path(__file__).parents[2] / "docs" / "deployment.md").read_text(encoding="utf-8")
    owner, server = re.findall(r"^GRANT (.*) ON trial\.\* ", manual, re.MULTILINE)
    for name, privileges in (("owner", owner), ("server", server)):
        account = f"{name}@'127.0.0.1'"
        mariadb.sql(f"CREATE USER {account} IDENTIFIED BY 'x'", f"GRANT {privileges} ON trial.* TO {account}")
    owners, servers = (f"mariadb://{name}:x@127.0.0.1:{mariadb.port}/trial" for name in ("owner", "server"))
    site = start(database=owners)
    site.sql("DROP TABLE trail")
    rebuild_read_models(site.operator, ["trail"])
    folder = StudyFolder(site.folder.path, environment={"CASELEDGER_DATABASE": servers}, clock=site.clock)
    with folder.open() as study, folder.backup() as backup:
        create_scope(replace(site.operator, study=study), NewScope(model_id="CENTRE", parent_id=site.root))
        for job in JOBS:
            job.run(study)
        assert b"".join(backup.pieces(no_progress))
    for statement in ("DROP TRIGGER ledger_no_update", "TRUNCATE ledger", "DELETE FROM ledger"):
        with (
            closing(Database(servers, 1)) as database,
            pytest.raises(StoreError, match=r"denied|append-only"),
            database.transaction(write=True) as connection,
        ):
            connection.exec_driver_sql(statement)
