"""A replay into empty read tables, beside decoding the ledger and inserting the same rows."""

import time

import msgspec

from projections.registry import READ_MODELS
from tests.benchmarks.databases import BATCH_SIZE, plain
from tests.benchmarks.findings import Finding, require
from tests.benchmarks.processes import caseledger

TABLES = [table for model in READ_MODELS for table in model.tables]


def replay_rate(population, effort):
    """The baseline fills the real tables, so that it pays for the same indexes."""
    with plain(population.url()) as database:
        events, before = database.scalar("SELECT position FROM ledger_head"), _contents(database)
        seconds = _decode_ledger(database, events) + sum(_refill(database, table) for table in TABLES)
        require(_contents(database), before, "Rows of the baseline")
        for table in TABLES:
            _empty(database, table)
        outcome = caseledger("replay", population.path)
        require(_contents(database), before, "Rows after the replay")
    yield Finding("Replay", population.size, "events/s", events / outcome.seconds, events / seconds, at_least=1 / 3)
    population.peaks["replay"] = outcome.peak_mb


def _decode_ledger(database, events):
    start, decoded = time.perf_counter(), 0
    page = "SELECT position, aggregate_id, topic, action_id, state FROM ledger WHERE position BETWEEN ? AND ?"
    for first in range(1, events + 1, BATCH_SIZE):
        decoded += len([msgspec.json.decode(row[-1]) for row in database.run(page, first, first + BATCH_SIZE - 1)])
    seconds = time.perf_counter() - start
    require(decoded, events, "Events decoded")
    return seconds


def _refill(database, table):
    """In key order, which is the quickest. Reading the rows is not timed."""
    rows = database.run(f"SELECT * FROM {table.name} ORDER BY {', '.join(key.name for key in table.primary_key)}")
    _empty(database, table)
    start = time.perf_counter()
    database.insert(table.name, rows)
    database.commit()
    return time.perf_counter() - start


def _empty(database, table):
    database.run(f"{'DELETE FROM' if database.is_sqlite else 'TRUNCATE'} {table.name}")
    database.commit()


def _contents(database):
    counts = {table.name: database.scalar(f"SELECT COUNT(*) FROM {table.name}") for table in TABLES}
    return counts, database.scalar("SELECT SUM(LENGTH(new_value) * (position - 7 * action_id)) FROM trail")
