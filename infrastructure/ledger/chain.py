"""The hash chain. Its recipe is part of the storage format, and docs/ledger.md spells it out."""

from collections.abc import Iterable
from hashlib import sha256

GENESIS = "0" * 64
ACTION_COLUMNS = (
    "id",
    "time",
    "actor_id",
    "actor_name",
    "command",
    "context",
    "reason",
    "first_position",
    "last_position",
)
EVENT_COLUMNS = ("position", "aggregate_id", "version", "topic", "state")

Part = bytes | str | int | None


def digest(parts: Iterable[Part]) -> str:
    """Each part carries its length, so that no text can be moved from one column into the next."""
    framed = []
    for part in parts:
        if part is None:
            framed.append(b"-,")
        else:
            data = part if isinstance(part, bytes) else str(part).encode()
            framed.append(b"%d:%b," % (len(data), data))
    return sha256(b"".join(framed)).hexdigest()


def link(previous_hash: Part, action_digest: str, event: Iterable[Part]) -> str:
    return digest((previous_hash, action_digest, *event))


def new_link(
    previous_hash: str, action_digest: str, position: int, key: str, version: int, topic: str, state: bytes
) -> str:
    """What `link` gives, in a third of the time, for an event that has not been stored and so is undamaged."""
    number, turn = str(position), str(version)
    framed = (
        f"{len(previous_hash.encode())}:{previous_hash},64:{action_digest},{len(number)}:{number},"
        f"{len(key.encode())}:{key},{len(turn)}:{turn},{len(topic.encode())}:{topic},{len(state)}:"
    )
    return sha256(framed.encode() + state + b",").hexdigest()
