"""Studies of a given size. Each is built once and kept; a run measures a copy, so every run starts alike."""

import shutil
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec

from application.study import Caller, Token
from infrastructure.database import Database
from infrastructure.ledger.store import SqlStore
from infrastructure.settings import SQLITE_FILE_NAME, write_settings
from interfaces.bootstrap import StudyFolder
from tests.benchmarks.databases import durable_mariadb, plain
from tests.benchmarks.design import VALUES_PER_SUBJECT
from tests.benchmarks.enrolling import OPERATOR, Roster, enrol


@dataclass
class Population:
    roster: Roster
    scratch: Path
    # Of the MariaDB server; None for SQLite.
    server_url: str | None
    # In MB, by command.
    peaks: dict[str, float] = field(default_factory=dict)

    @property
    def size(self):
        return len(self.roster.subjects)

    @property
    def values(self):
        return self.size * VALUES_PER_SUBJECT

    @property
    def path(self):
        return self.scratch / "study"

    def url(self, name="study"):
        """Of the study's database, or of another beside it."""
        (self.scratch / name).mkdir(exist_ok=True)
        return f"{self.server_url}/{name}" if self.server_url else f"sqlite:///{self.scratch / name / SQLITE_FILE_NAME}"

    def spread(self, number):
        """So many subjects, evenly from the first to the last."""
        number = min(number, self.size)
        return [self.roster.subjects[n * self.size // number] for n in range(number)]

    @contextmanager
    def calling(self):
        """Gives a caller for a key, or the operator, on a study that has cached nothing yet."""
        with StudyFolder(self.path, environment={}).open() as study:
            yield lambda key=None: Caller(study, Token(key) if key else OPERATOR, "benchmark")


@contextmanager
def population(folder, database, size):
    roster = build(folder, database, size)
    with TemporaryDirectory(prefix="run-", dir=folder) as name, ExitStack() as stack:
        scratch, kept = Path(name), folder / f"{database}-{size}"
        if database == "sqlite":
            shutil.copytree(kept, scratch / "study")
            yield Population(roster, scratch, None)
            return
        shutil.copytree(kept, scratch / "data")
        copy = Population(roster, scratch, stack.enter_context(durable_mariadb(scratch / "data")))
        url = copy.url()
        write_settings(copy.path, url)
        (copy.path / "files").mkdir()
        _warm(url)
        yield copy


def build(folder, database, size):
    """Unless it is there. MariaDB gets the very ledger that was recorded on SQLite."""
    roster, original = folder / f"roster-{size}.json", folder / f"sqlite-{size}"
    if not original.exists():
        with _drafting(original) as draft:
            roster.write_bytes(msgspec.json.encode(enrol(draft, size)))
    _prepare(f"sqlite:///{original / SQLITE_FILE_NAME}")
    if database == "mariadb" and not (kept := folder / f"mariadb-{size}").exists():
        with _drafting(kept) as draft, durable_mariadb(draft) as server:
            _prepare(f"{server}/study", create=True)
            _copy(f"sqlite:///{original / SQLITE_FILE_NAME}", f"{server}/study")
    elif database == "mariadb":
        with durable_mariadb(kept) as server:
            _prepare(f"{server}/study")
    return msgspec.json.decode(roster.read_bytes(), type=Roster)


@contextmanager
def _drafting(path):
    """One that was interrupted must not pass for whole."""
    draft = path.with_suffix(".part")
    shutil.rmtree(draft, ignore_errors=True)
    yield draft
    draft.rename(path)


def _prepare(url, *, create=False):
    """A kept population may be from before a change to a read model."""
    with closing(SqlStore(Database(url, 60), 10)) as store:
        store.prepare(create=create)


def _copy(source_url, target_url):
    with plain(source_url) as source, plain(target_url) as target:
        target.run("DELETE FROM ledger_head")
        for (table,) in source.run("SELECT name FROM sqlite_master WHERE type = 'table'"):
            target.insert(table, source.connection.execute(f"SELECT * FROM {table}"))
            target.commit()
            target.run(f"ANALYZE TABLE {table}")


def _warm(url):
    """A server that has been running has its tables in memory, as the system has the SQLite file that was copied."""
    with plain(url) as database:
        indexes = (
            "SELECT DISTINCT table_name, index_name FROM information_schema.statistics WHERE table_schema = DATABASE()"
        )
        for table, index in database.run(indexes):
            database.run(f"SELECT COUNT(*) FROM {table} FORCE INDEX (`{index}`)")
