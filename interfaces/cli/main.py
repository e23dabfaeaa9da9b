"""The `caseledger` command: exit 0 on success, 1 with a plain message on failure."""

import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

from domain.errors import CaseledgerError
from interfaces.cli import amending, auditing, backups, demo, exporting, importing, maintenance, operating, setup
from interfaces.cli.console import printable
from interfaces.collector import tune_collector

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    demo.demo,
    setup.check,
    setup.init,
    setup.serve,
    setup.simulate,
    amending.amend,
    auditing.show,
    auditing.audit,
    importing.import_file,
    exporting.export,
    maintenance.replay,
    maintenance.verify,
    maintenance.checkpoint,
    backups.backup,
    backups.restore,
    operating.mail,
    operating.jobs,
    operating.reset_password,
):
    # Without a short help of its own, the list of commands cuts each sentence off.
    summary = (command.__doc__ or "").partition(". ")[0].removesuffix(".")
    app.command("import" if command is importing.import_file else None, short_help=f"{summary}.")(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"caseledger {version('caseledger')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Electronic data capture for clinical studies, in which the audit trail is the database."""


def run(arguments: Sequence[str]) -> int:
    if any("\ud800" <= character <= "\udfff" for argument in arguments for character in argument):
        return _fail("An argument is not valid text in this terminal's encoding.")
    try:
        app(list(arguments) or ["--help"], prog_name="caseledger")
    except SystemExit as ending:
        return 1 if ending.code else 0
    except CaseledgerError as error:
        return _fail(error.message)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}.")
    except Exception as error:
        if os.environ.get("CASELEDGER_DEBUG"):
            raise
        return _fail(f"Unexpected {type(error).__name__}: {error}. Set CASELEDGER_DEBUG=1 to see where.")
    return 0


def _fail(message: str) -> int:
    print(f"caseledger: {printable(message)}", file=sys.stderr)
    return 1


def main() -> None:
    # Ending by an exception lets a half-made folder or file be cleared away.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    tune_collector()
    sys.exit(run(sys.argv[1:]))
