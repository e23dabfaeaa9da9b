"""`make faults` sets FAULTS=full. Otherwise the run is short."""

import os
import time

FULL = os.environ.get("FAULTS") == "full"
SEED = int(os.environ.get("FAULTS_SEED") or 1)
# Only a hang takes this long.
PATIENCE = 180


def times(short, full):
    return full if FULL else short


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.01)
    return result
