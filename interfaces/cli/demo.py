"""The `demo` command."""

from pathlib import Path
from typing import Annotated

import typer

from interfaces.cli.console import progress_bar, say
from interfaces.cli.setup import Port
from interfaces.demo import build
from interfaces.demo.remote import FIRST_EXTERNAL_ID, PARTNER_EMAIL


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to keep it.")] = Path("caseledger-demo"),
    subjects: Annotated[int, typer.Option(min=1, help="How many to enrol in a new demo.")] = 36,
    no_serve: Annotated[bool, typer.Option("--no-serve", help="Build it and stop.")] = False,
    port: Port = None,
) -> None:
    """Build a fictional trial with months of history, and serve it."""
    from interfaces.server.running import run_server

    if build.is_demo(folder):
        say(f"Using the demo in {folder} as it is. Delete that folder to start afresh.")
    else:
        with progress_bar("Building the demo") as progress:
            build.build_demo(folder, subjects, progress)
        say(f"Built the demo in {folder}.")
    say(f"  Email:    {build.ADMIN_EMAIL}")
    say(f"  Password: {build.PASSWORD}")
    say(f"  With the same password: {build.INVESTIGATOR_EMAIL}, {build.MANAGER_EMAIL}, {build.INSPECTOR_EMAIL},")
    say(f"            {PARTNER_EMAIL}, and the participant {FIRST_EXTERNAL_ID}")
    say(f"  Try:      caseledger show {folder} {build.FIRST_SUBJECT}")
    if not no_serve:
        # Its password is public, so no setting may put it on another address.
        run_server(build.demo_folder(folder), "127.0.0.1", port, 1, lambda url: say(f"  Address:  {url}"))
