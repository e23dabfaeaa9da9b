"""Measures each row beside its baseline, and prints Markdown. docs/performance.md describes the method."""

import argparse
import os
import platform
import signal
import sqlite3
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from interfaces.collector import tune_collector
from tests.benchmarks.findings import HEADER, NotDone
from tests.benchmarks.suite import ROWS, measure

DATABASES = {"mariadb": "MariaDB", "sqlite": f"SQLite {sqlite3.sqlite_version}"}


def main():
    parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS), help="by default, all")
    parser.add_argument("--databases", nargs="+", choices=DATABASES, default=list(DATABASES), help="by default, both")
    parser.add_argument("--sizes", nargs="+", type=int, default=[1000], metavar="SUBJECTS", help="such as 1000 10000")
    parser.add_argument("--folder", type=Path, help="keeps the populations there, and uses those that it finds")
    options, start = parser.parse_args(), time.monotonic()
    if min(options.sizes) < 4:
        parser.error("a study needs at least 4 subjects")
    # Ending by an exception stops the servers.
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    # As in a caseledger process. The baselines gain from it too.
    tune_collector()

    def announce(step):
        print(f"[{time.monotonic() - start:4.0f} s] {step}", file=sys.stderr, flush=True)

    with ExitStack() as stack:
        # Not the system's temporary folder, which may be in memory, where a commit waits for no disk.
        folder = options.folder or Path(stack.enter_context(TemporaryDirectory(prefix=".bench-", dir=".")))
        folder.mkdir(parents=True, exist_ok=True)
        print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
        for database in options.databases:
            lines = []
            try:
                for finding in measure(folder.resolve(), database, options.sizes, options.rows, announce=announce):
                    lines.append(finding.line())
            except NotDone as failure:
                sys.exit(str(failure))
            finally:
                print("", f"### {DATABASES[database]}", "", HEADER, *lines, sep="\n", flush=True)
        announce("done")


main()
