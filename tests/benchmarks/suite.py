"""The rows, and the order in which they run."""

from contextlib import ExitStack
from math import ceil

from tests.benchmarks import contention, memory
from tests.benchmarks.exporting import export_rate
from tests.benchmarks.importing import import_rate
from tests.benchmarks.latency import latencies
from tests.benchmarks.past import past_subject
from tests.benchmarks.populations import population
from tests.benchmarks.replaying import replay_rate
from tests.benchmarks.saving import save_rates


def _each(row):
    return lambda populations, effort: (finding for item in populations for finding in row(item, effort))


# Those that save come last, so that the others see the study as it was built.
ROWS = {
    "past": _each(past_subject),
    "export": _each(export_rate),
    "import": _each(import_rate),
    "replay": _each(replay_rate),
    "audit": _each(memory.measure_audit),
    "verify": _each(memory.measure_verify),
    "backup": _each(memory.measure_backup),
    "latency": latencies,
    "save": _each(save_rates),
    "contention": _each(contention.saves_beside_other_work),
    "users": _each(contention.many_users),
}


def measure(folder, database, sizes, rows, share=1.0, announce=lambda _: None):
    """`share` scales how many samples are taken."""
    with ExitStack() as stack:
        announce(f"populations in {folder}")
        populations = [stack.enter_context(population(folder, database, size)) for size in sorted(set(sizes))]
        for name in (name for name in ROWS if name in rows):
            announce(name)
            yield from ROWS[name](populations, lambda usual: ceil(usual * share))
        yield from memory.peaks(populations)
