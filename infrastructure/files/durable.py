"""Writes that outlast a power cut."""

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path


def sync_folder(folder: Path) -> None:
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def write_new(path: Path, chunks: Iterable[bytes]) -> None:
    """For its owner only, and never over another file."""
    with open(path, "xb", opener=partial(os.open, mode=0o600)) as file:
        file.writelines(chunks)
        file.flush()
        os.fsync(file.fileno())
