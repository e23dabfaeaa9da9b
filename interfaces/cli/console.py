"""What the commands share: opening a study, showing progress, and writing output."""

import getpass
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress as ProgressBar

from application.ports import Progress, no_progress
from application.study import Caller, Operator
from domain.errors import Invalid
from domain.instants import parse_instant
from infrastructure.files.durable import sync_folder
from interfaces.bootstrap import StudyFolder

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The study's folder.")]


def operator() -> Operator:
    try:
        name = getpass.getuser()
    except (KeyError, OSError):
        name = "unknown"
    return Operator("".join(filter(str.isprintable, name))[:100])


@contextmanager
def calling(folder: Path, command: str, *, as_found: bool = False) -> Iterator[Caller]:
    with StudyFolder(folder).open(as_found=as_found) as study:
        yield Caller(study, operator(), f"caseledger {command}")


@contextmanager
def progress_bar(description: str, *, shown: bool = True) -> Iterator[Progress]:
    if not (shown and sys.stderr.isatty()):
        yield no_progress
        return
    with ProgressBar(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def instant(option: str, text: str | None) -> datetime | None:
    try:
        return None if text is None else parse_instant(text)
    except ValueError as fault:
        raise Invalid(f"{option}: {fault}.") from None


def printable(text: str) -> str:
    """Users' text must not move the cursor or fake a line of output."""
    return "".join(item if item.isprintable() else item.encode("unicode_escape").decode() for item in text)


def say(text: str) -> None:
    print(printable(text), flush=True)


def is_stdout(path: Path | None) -> bool:
    return path is None or str(path) == "-"


def write_output(path: Path | None, pieces: Iterable[str | bytes], study_folder: Path) -> None:
    """A file appears whole or not at all."""
    data = (piece.encode() if isinstance(piece, str) else piece for piece in pieces)
    if path is None or is_stdout(path):
        sys.stdout.buffer.writelines(data)
        sys.stdout.buffer.flush()
    elif path.exists() and not path.is_file():
        with path.open("wb") as device:
            device.writelines(data)
    elif StudyFolder(study_folder).owns(path):
        raise Invalid(f"{path} is part of the study itself. Write somewhere else.")
    elif not path.parent.is_dir():
        raise Invalid(f"Cannot write {path}: there is no folder {path.parent}.")
    else:
        _replace(path.resolve(), data)


def _replace(path: Path, data: Iterable[bytes]) -> None:
    handle, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name[:100]}.", suffix=".part")
    try:
        with os.fdopen(handle, "wb") as file:
            file.writelines(data)
            file.flush()
            os.fsync(handle)
        Path(draft).replace(path)
        sync_folder(path.parent)
    finally:
        Path(draft).unlink(missing_ok=True)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def ask_password(variable: str, what: str) -> str:
    if password := os.environ.get(variable):
        return password
    if not (sys.stdin and sys.stdin.isatty()):
        raise Invalid(f"Set {variable} to {what}, or run this in a terminal.")
    password = getpass.getpass(f"Type {what}: ")
    if password != getpass.getpass("Again: "):
        raise Invalid("The two passwords differ.")
    return password
