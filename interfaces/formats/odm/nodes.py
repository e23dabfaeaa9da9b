"""ODM's clinical entities as a tree, and the transactions that turn one tree into another."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from interfaces.formats.odm.markup import element


class Key(NamedTuple):
    """An element's tag, and the attributes that identify it among its siblings."""

    tag: str
    identity: tuple[tuple[str, str | None], ...]


@dataclass(frozen=True)
class Node:
    """Never changed in place, so that unchanged branches can be recognised by identity."""

    value: str | None = None
    site_oid: str | None = None
    removed: bool = False
    children: Mapping[Key, "Node"] = field(default_factory=dict)


def write_whole(key: Key, node: Node, transaction: str | None = None, audit: str = "") -> str:
    children = (write_whole(*child, transaction, audit) for child in _present(node))
    return _write(key, node, transaction, audit, _site(node), *children)


def write_changes(before: Node, after: Node, audit: str, *, top: bool = True) -> Iterator[str]:
    """Insert, Update and Remove for the children of two versions of one node."""
    for key in {**before.children, **after.children}:
        old, new = before.children.get(key), after.children.get(key)
        if old is new:
            continue
        if new is None or new.removed:
            if old and not old.removed:
                yield _write(key, Node(), "Remove", audit)
        elif old is None or old.removed:
            yield write_whole(key, new, "Insert", audit)
        else:
            site = _site(new) if new.site_oid != old.site_oid else ""
            inner = "".join(write_changes(old, new, audit, top=False))
            if inner or site or new.value != old.value:
                # Between the top and the changed item, containers inherit the record.
                yield _write(key, new, "Update", audit if top or not inner else "", site, inner)


def _present(node: Node) -> Iterator[tuple[Key, Node]]:
    return ((key, child) for key, child in node.children.items() if not child.removed)


def _site(node: Node) -> str:
    return element("SiteRef", LocationOID=node.site_oid) if node.site_oid else ""


def _write(key: Key, node: Node, transaction: str | None, *content: str) -> str:
    return (
        element(key.tag, *content, **dict(key.identity), TransactionType=transaction, Value=node.value) + "\n"
    )


def write_present(node: Node) -> Iterator[str]:
    return (write_whole(*child) for child in _present(node))
