"""Holds what clients were told against the rows of the ledger, which it reads without the product's help."""

import re
from collections import Counter, defaultdict
from hashlib import sha256

from sqlalchemy import text

from tests.faults.load import ACKNOWLEDGED, REFUSED, content_of

_TAG = re.compile(rb"tag\d{7}")


def traces(database):
    """For each tag, the actions that hold it, each as the count of its events by topic."""
    shapes, actions = defaultdict(Counter), defaultdict(set)
    with database.transaction() as connection:
        for action, topic, state in connection.execute(text("SELECT action_id, topic, state FROM ledger")):
            shapes[action][topic] += 1
            for tag in _TAG.findall(state):
                actions[tag.decode()].add(action)
    return {tag: [shapes[action] for action in found] for tag, found in actions.items()}


def violations(sent, found, whole, files):
    """`whole` gives, by kind, what a command leaves when nothing goes wrong."""
    for tag in found.keys() - {command.tag for command in sent}:
        yield f"{tag} was never sent"
    for command in sent:
        shapes = found.get(command.tag, [])
        if command.outcome == ACKNOWLEDGED and not shapes:
            yield f"{command.tag} was acknowledged and is lost"
        if command.outcome == REFUSED and shapes:
            yield f"{command.tag} was refused and is there"
        if len(shapes) > 1:
            yield f"{command.tag} is there {len(shapes)} times"
        if any(shape != whole[command.kind] for shape in shapes):
            yield f"{command.tag} is there in part"
        if command.kind == "upload" and shapes:
            digest = sha256(content := content_of(command.tag)).hexdigest()
            if not (path := files / digest[:2] / digest).exists() or path.read_bytes() != content:
                yield f"{command.tag} is there without its file"
