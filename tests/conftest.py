import json
import os
from contextlib import ExitStack
from itertools import count

import pytest
from hypothesis import HealthCheck, settings
from msgspec.structs import force_setattr

from domain.casebook.aggregate import SCOPE
from tests.support.designs import small_study
from tests.support.mariadb import running_mariadb
from tests.support.needs import shared
from tests.support.site import open_site

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _no_settings_from_outside():
    """A developer's CASELEDGER_DATABASE may name a real study."""
    for name in [name for name in os.environ if name.startswith("CASELEDGER_")]:
        del os.environ[name]


@pytest.fixture(scope="session")
def mariadb():
    with running_mariadb() as server:
        yield server


@pytest.fixture(params=["sqlite", "mariadb"])
def new_database(request):
    """Gives the `--database` of a new study: None for SQLite."""
    return request.getfixturevalue("mariadb").new_url if request.param == "mariadb" else lambda: None


@pytest.fixture
def start(tmp_path):
    """Starts a study, on SQLite unless told otherwise."""
    numbers = count()
    with ExitStack() as stack:
        yield lambda document=None, database=None, **keys: stack.enter_context(
            open_site(tmp_path / f"study-{next(numbers)}", document or small_study(), database, **keys)
        )


@pytest.fixture
def site(start):
    return start()


@pytest.fixture
def stored(start, new_database):
    """The small study, on each database in turn."""
    return start(database=new_database())


@pytest.fixture
def real_file():
    return shared("studies/rodano-test/config.json")


@pytest.fixture
def real_study(real_file):
    return json.loads(real_file.read_bytes())


@pytest.fixture
def frequent_snapshots():
    usual = SCOPE.snapshot_interval
    force_setattr(SCOPE, "snapshot_interval", 7)
    yield
    force_setattr(SCOPE, "snapshot_interval", usual)
