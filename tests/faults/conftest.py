from contextlib import ExitStack

import pytest

from tests.faults.rig import Rig
from tests.faults.scale import FULL, SEED

collect_ignore_glob = [] if FULL else ["test_full_*.py"]


@pytest.fixture
def rig(tmp_path):
    """Makes a study and starts its servers."""
    with ExitStack() as stack:

        def start(url=None, **keys):
            made = Rig(tmp_path, url, **keys)
            stack.callback(made.kill)
            made.start()
            return made

        yield start


@pytest.fixture(params=["sqlite", "mariadb"] if FULL else ["sqlite"])
def any_database(request):
    """As `new_database`, but the short run makes do with SQLite."""
    return request.getfixturevalue("mariadb").new_url if request.param == "mariadb" else lambda: None


@pytest.fixture
def report(request, capsys):
    def show(line):
        if FULL:
            with capsys.disabled():
                print(f"\n{request.node.name}, seed {SEED}:\n  {line}")

    return show
