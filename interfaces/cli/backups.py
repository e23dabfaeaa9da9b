"""The `backup` and `restore` commands."""

import sys
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from domain.errors import Invalid, StoreError
from domain.instants import iso
from interfaces.bootstrap import StudyFolder
from interfaces.cli.console import Folder, counted, is_stdout, printable, progress_bar, say, write_output

SHOWN = 10


def backup(
    folder: Folder,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .tar.gz; - is standard output.")],
) -> None:
    """Take a consistent copy of the ledger, secrets, files, study code and settings. Servers can go on running."""
    study = StudyFolder(folder)
    if is_stdout(output) and sys.stdout.isatty():
        raise Invalid("A backup is not text. Name a file, or send it down a pipe.")
    if output.is_dir():
        raise Invalid(f"{output} is a folder. Name the file to write.")
    with study.backup() as taking, progress_bar("Backing up") as progress, closing(taking.pieces(progress)) as pieces:
        if output.resolve() in {(folder / name).resolve() for name in taking.own}:
            raise Invalid(f"{output} is part of the study itself. Write somewhere else.")
        write_output(output, pieces, folder)
    end, library = taking.manifest.study, taking.manifest.library
    lines = [
        f"Backed up {counted(end.position, 'event')} and {counted(taking.files, 'file')}.",
        f"Last hash: {end.hash}",
    ]
    if library:
        lines.append(f"With the library in the study's folder: {counted(library.position, 'event')}.")
    if study.settings.library:
        lines.append("The shared library is not the study's, and is not in the backup. Back its database up apart.")
    if left_out := [name for name in taking.left_out if (folder / name).resolve() != output.resolve()]:
        more = f" and {len(left_out) - SHOWN} more" if len(left_out) > SHOWN else ""
        lines.append(f"In the folder but not in the backup: {', '.join(left_out[:SHOWN])}{more}.")
    for line in (*lines, *taking.faults):
        print(printable(line), file=sys.stderr if is_stdout(output) else sys.stdout, flush=True)
    if taking.faults:
        raise StoreError(f"The backup was written without {counted(len(taking.faults), 'file')} that the ledger names.")


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup; - is standard input.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    database: Annotated[str | None, typer.Option(metavar="URL", help="An empty MariaDB database.")] = None,
) -> None:
    """Verify a backup and make a study from it, on SQLite or MariaDB. It never overwrites one."""
    source = nullcontext(sys.stdin.buffer) if str(file) == "-" else file.open("rb")
    with source as stream, progress_bar("Restoring") as progress:
        try:
            restored = StudyFolder(folder).restore(stream, database, progress)
        except Invalid as fault:
            raise fault if fault.errors else Invalid(f"{file}: {fault.message} Nothing was restored.") from None
    end = restored.manifest.study
    say(f"Restored the backup of {iso(restored.manifest.created_at)} to {folder}.")
    say(f"Its {counted(end.position, 'event')} and {counted(restored.files, 'file')} verify.")
    say(f"Last hash: {end.hash}")
    for sha256 in sorted(restored.faulty):
        say(f"warning: The file {sha256} was already lost or altered when the backup was taken.")
    for note in restored.notes:
        say(note)
