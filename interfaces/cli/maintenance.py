"""Commands that check a store and rebuild what is derived."""

from typing import Annotated

import typer

from application.audit.maintenance import check_read_models, rebuild_read_models, verify_files, verify_ledger
from domain.errors import StoreError
from interfaces.cli.console import Folder, calling, counted, progress_bar, say


def verify(folder: Folder) -> None:
    """Name the first position of the ledger that was altered, removed or inserted, and check the files."""
    with calling(folder, "verify", as_found=True) as caller, progress_bar("Verifying") as progress:
        verdict = verify_ledger(caller, progress)
        files, faults = (0, []) if verdict.fault else verify_files(caller)
    for warning in verdict.warnings:
        say(f"warning: {warning}")
    if verdict.fault:
        raise StoreError(f"The ledger does not verify. {verdict.fault}")
    say(f"The ledger is intact: {verdict.position} events in {verdict.actions} actions.")
    say(f"Last hash: {verdict.hash}")
    for fault in faults:
        say(fault)
    if faults:
        raise StoreError(f"{len(faults)} of the {counted(files, 'file')} that the ledger names failed the check.")
    if files:
        say(f"Files: {files}, all intact.")


def replay(
    folder: Folder,
    names: Annotated[list[str] | None, typer.Argument(metavar="[READ_MODEL]...", help="By default, all.")] = None,
    check: Annotated[bool, typer.Option("--check", help="Change nothing; fail if a row differs.")] = False,
) -> None:
    """Rebuild read models from the ledger alone."""
    with calling(folder, "replay", as_found=True) as caller, progress_bar("Replaying") as progress:
        results = (check_read_models if check else rebuild_read_models)(caller, names or (), progress)
    for result in results:
        outcome = f"{result.differing} {'differ' if check else 'repaired'}" if result.differing else "all match"
        say(f"{result.read_model}: table {result.table}, {result.rows} rows, {outcome}")
        for example in result.examples:
            say(f"  {example}")
        if unlisted := len(result.examples) > 1 and result.differing - len(result.examples):
            say(f"  and {unlisted} more")
    if check and any(result.differing for result in results):
        raise StoreError("The live tables differ from the ledger. Run caseledger verify, then caseledger replay.")
