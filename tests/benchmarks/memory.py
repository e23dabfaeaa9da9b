"""Peak memory of the commands that go through a whole study. The rates of the others measure theirs."""

from tests.benchmarks.databases import plain
from tests.benchmarks.findings import Finding, require
from tests.benchmarks.processes import caseledger


def measure_audit(population, effort):
    path = population.scratch / "trail.jsonl"
    population.peaks["audit"] = caseledger("audit", population.path, "-o", path).peak_mb
    with path.open("rb") as file:
        require(sum(1 for _ in file), _events(population), "Entries of the trail")
    path.unlink()
    return ()


def measure_verify(population, effort):
    outcome = caseledger("verify", population.path)
    require(f"intact: {_events(population)} events" in outcome.output, True, "All events verified")
    population.peaks["verify"] = outcome.peak_mb
    return ()


def measure_backup(population, effort):
    path = population.scratch / "backup"
    population.peaks["backup"] = caseledger("backup", population.path, "-o", path).peak_mb
    # However it is packed, each event's hash takes 32 bytes.
    require(path.stat().st_size > 32 * _events(population), True, "A backup that can hold the ledger")
    path.unlink()
    return ()


def peaks(populations):
    """Each larger study beside the smallest."""
    smallest = populations[0]
    for command, baseline in smallest.peaks.items():
        for population in populations:
            beside = None if population is smallest else baseline
            work = f"Peak memory of `{command}`"
            yield Finding(work, population.size, "MB", population.peaks[command], beside, at_most=1.5, under=300)


def _events(population):
    with plain(population.url()) as database:
        return database.scalar("SELECT position FROM ledger_head")
