"""The checkpoint file. It travels by mail and through editors, so only its values matter."""

import json
from pathlib import Path

import msgspec

from domain.checkpoints import FORMAT, Checkpoint
from domain.errors import Invalid
from domain.instants import parse_instant, stamp
from infrastructure.access.signing import is_signed
from infrastructure.files.text import decode_text

_MAX_BYTES = 64 * 2**10


def checkpoint_text(checkpoint: Checkpoint) -> bytes:
    return msgspec.json.format(msgspec.json.encode(checkpoint)) + b"\n"


def read_checkpoint(path: Path) -> Checkpoint:
    with path.open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    try:
        if len(content) > _MAX_BYTES:
            raise Invalid("It is far too large.")
        document = json.loads(decode_text(content), object_pairs_hook=_without_repeats)
        if not isinstance(document, dict) or not isinstance(number := document.get("caseledgerCheckpoint"), int):
            raise Invalid("It has no key caseledgerCheckpoint with a number.")
        if number != FORMAT:
            raise Invalid(f"It is of format {number}, and this release reads {FORMAT}.")
        # The signature covers one spelling of an instant, and tools that rewrite JSON may choose another.
        for key in ("time", "signedAt"):
            if isinstance(document.get(key), str):
                document[key] = stamp(parse_instant(document[key]))
        checkpoint = msgspec.convert(document, Checkpoint)
    except (Invalid, ValueError, RecursionError) as fault:
        raise Invalid(f"{path} cannot be read as a checkpoint. {fault}") from None
    if not is_signed(checkpoint):
        raise Invalid(f"{path} was altered: its signature does not match what it says.")
    return checkpoint


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """A person would read the first value, and the check would take the last."""
    if len(found := dict(pairs)) < len(pairs):
        raise Invalid("It has a key twice.")
    return found
