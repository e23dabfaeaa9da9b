"""Text as a CSV cell that a spreadsheet will not run."""

import re

# The apostrophe is here too, so that dropping one leading apostrophe always gives the stored text.
_RUNNABLE = re.compile(r"\s*[=+\-@]|[\t\r']")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def quoted(text: str) -> str:
    if _RUNNABLE.match(text) and not _NEGATIVE_NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"'


def unguarded(cell: str) -> str:
    """Without the apostrophe that `quoted` would have put before it."""
    return cell[1:] if cell.startswith("'") and _RUNNABLE.match(cell, 1) else cell
