"""Commands that check a store, vouch for it, and rebuild what is derived."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from application.audit.checkpoints import contradiction, state_of_ledger
from application.audit.maintenance import (
    check_read_models,
    rebuild_read_models,
    replay_library,
    verify_files,
    verify_ledger,
)
from application.ports import Comparison, Store
from domain.checkpoints import Checkpoint
from domain.errors import Invalid, StoreError, Unavailable
from infrastructure.access.signing import SigningKey
from interfaces.bootstrap import StudyFolder
from interfaces.cli.console import Folder, calling, counted, is_stdout, progress_bar, say, write_output
from interfaces.formats.checkpoint import checkpoint_text, read_checkpoint


def verify(
    folder: Folder,
    checkpoint: Annotated[Path | None, typer.Option(metavar="FILE", help="Also hold the ledger against this.")] = None,
    signer: Annotated[str | None, typer.Option(metavar="KEY", help="The public key that must have signed it.")] = None,
) -> None:
    """Name the first position of the ledger that was altered, removed or inserted, and check the files."""
    if signer is not None and not checkpoint:
        raise Invalid("--signer goes with --checkpoint.")
    signed = _trusted(checkpoint, signer, StudyFolder(folder)) if checkpoint else None
    with calling(folder, "verify", as_found=True) as caller, progress_bar("Verifying") as progress:
        verdict = verify_ledger(caller, progress, signed.position if signed else 0)
        broken = verdict.fault or (contradiction(caller, signed, verdict) if signed else None)
        files, faults = (0, []) if broken else verify_files(caller)
    for warning in verdict.warnings:
        say(f"warning: {warning}")
    if broken:
        raise StoreError(f"The ledger does not verify. {broken}")
    say(f"The ledger is intact: {verdict.position} events in {verdict.actions} actions.")
    say(f"Last hash: {verdict.hash}")
    if signed:
        say(f"Up to position {signed.position}, it is as the checkpoint of {signed.signed_at} says.")
        if later := verdict.position - signed.position:
            say(f"{counted(later, 'event')} came after it, which it does not cover.")
    for fault in faults:
        say(fault)
    if faults:
        raise StoreError(f"{len(faults)} of the {counted(files, 'file')} that the ledger names failed the check.")
    if files:
        say(f"Files: {files}, all intact.")
    _verify_library(StudyFolder(folder))


def _trusted(path: Path, signer: str | None, study: StudyFolder) -> Checkpoint:
    """Anyone can sign with a key of their own, so a good signature alone says little."""
    signed = read_checkpoint(path)
    found = f"{path} was signed by the key {signed.public_key}"
    if signer is not None:
        if signer.strip().lower() != signed.public_key:
            raise Invalid(f"{found}, not by {signer}.")
    elif not (own := study.signing_key()):
        say(f"warning: {found}. Nothing here says whose key that is; give the one that you trust as --signer.")
    elif own.public != signed.public_key:
        raise Invalid(f"{found}, not by this study's present one. If you trust that key, give it as --signer.")
    return signed


@contextmanager
def _library_of(study: StudyFolder) -> Iterator[Store | None]:
    with ExitStack() as stack:
        try:
            library = stack.enter_context(study.open_library(as_found=True))
        except (StoreError, Unavailable) as fault:
            raise StoreError(f"The study was done, but its library cannot be opened. {fault.message}") from None
        yield library


def _verify_library(study: StudyFolder) -> None:
    with _library_of(study) as library, progress_bar("Verifying the library") as progress:
        if not library:
            return
        verdict = library.verify(progress)
    for warning in verdict.warnings:
        say(f"warning: In the library: {warning}")
    if verdict.fault:
        raise StoreError(f"The library's ledger does not verify. {verdict.fault}")
    say(f"The library's ledger is intact: {counted(verdict.position, 'event')}, up to the hash {verdict.hash}.")


def checkpoint(
    folder: Folder,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Or else it is printed.")
    ] = None,
    key: Annotated[Path | None, typer.Option(metavar="FILE", help="An Ed25519 key; or else the study's own.")] = None,
) -> None:
    """Verify the ledger and sign its last position, hash and time, for a third party to keep."""
    if key and output and key.resolve() == output.resolve():
        raise Invalid(f"{output} is the key. Write somewhere else.")
    given = SigningKey(key) if key else None
    with calling(folder, "checkpoint", as_found=True) as caller, progress_bar("Verifying") as progress:
        statement = state_of_ledger(caller, progress)
    signing = given or StudyFolder(folder).signing_key(create=True)
    assert signing
    write_output(output, [checkpoint_text(signing.sign(statement))], folder)
    if not is_stdout(output):
        say(f"Signed position {statement.position} with the key {signing.public}.")
        say(f"Hand {output} to someone who does not run this study's database.")


def replay(
    folder: Folder,
    names: Annotated[list[str] | None, typer.Argument(metavar="[READ_MODEL]...", help="By default, all.")] = None,
    check: Annotated[bool, typer.Option("--check", help="Change nothing; fail if a row differs.")] = False,
) -> None:
    """Rebuild read models from the ledger alone, the library's too."""
    with calling(folder, "replay", as_found=True) as caller, progress_bar("Replaying") as progress:
        results = (check_read_models if check else rebuild_read_models)(caller, names or (), progress)
    _print(results, "", check)
    with _library_of(StudyFolder(folder)) as library, progress_bar("Replaying the library") as progress:
        of_library = replay_library(library, names or (), progress, repair=not check) if library else []
    # Most of its tables are those of a study, and stay empty.
    _print([result for result in of_library if result.rows or result.differing], "library ", check)
    if check and any(result.differing for result in (*results, *of_library)):
        raise StoreError("The live tables differ from the ledger. Run caseledger verify, then caseledger replay.")


def _print(results: Sequence[Comparison], prefix: str, check: bool) -> None:
    for result in results:
        outcome = f"{result.differing} {'differ' if check else 'repaired'}" if result.differing else "all match"
        say(f"{prefix}{result.read_model}: table {result.table}, {result.rows} rows, {outcome}")
        for example in result.examples:
            say(f"  {example}")
        if unlisted := len(result.examples) > 1 and result.differing - len(result.examples):
            say(f"  and {unlisted} more")
