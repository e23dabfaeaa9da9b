"""Python's cycle collector, set for a process that makes many objects and few cycles."""

import gc


def tune_collector() -> None:
    """Call it once the modules are imported. By default, it would take a fifth of an export or an import."""
    gc.freeze()
    gc.set_threshold(50_000, 10, 10)
