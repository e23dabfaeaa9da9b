"""An inspector's own check of a backup, from the manual alone: `python verifier.py BACKUP` prints the last hash."""

import json
import sys
import tarfile
from hashlib import sha256

ACTION = ("id", "time", "actor_id", "actor_name", "command", "context", "reason", "first_position", "last_position")
EVENT = ("position", "aggregate_id", "version", "topic", "state")


def digest(*parts):
    data = [part if part is None or isinstance(part, bytes) else str(part).encode() for part in parts]
    return sha256(b"".join(b"-," if part is None else b"%d:%b," % (len(part), part) for part in data)).hexdigest()


def rows(backup, table):
    with tarfile.open(backup) as archive:
        for member in archive:
            if member.name.startswith(f"{table}/"):
                yield from map(json.loads, archive.extractfile(member).read().splitlines())


def last_hash(actions, events):
    """Raises ValueError at the first event whose hash is not the recipe's."""
    digests = {action["id"]: digest(*(action[name] for name in ACTION)) for action in actions}
    last = "0" * 64
    for position, event in enumerate(events, 1):
        last = digest(last, digests[event["action_id"]], *(event[name] for name in EVENT))
        if (event["position"], event["hash"]) != (position, last):
            raise ValueError(f"The chain breaks at position {position}.")
    return last


if __name__ == "__main__":
    print(last_hash(rows(sys.argv[1], "study/actions"), rows(sys.argv[1], "study/ledger")))
