"""ODM's clinical entities as a tree, and the transactions that turn one tree into another."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from interfaces.formats.odm.markup import element

# Which elements carry a step's AuditRecord: the outermost too; only those that it makes or changes; only items.
Reach = Literal["all", "changed", "items"]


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
    # Markup: an Annotation's content, and a Signature that still holds.
    note: str = ""
    signature: str = ""
    children: Mapping[Key, "Node"] = field(default_factory=dict)
    unit_oid: str = ""
    # The position of its last write, since a migration keeps one that changed nothing.
    written: int = 0


def write_present(node: Node) -> Iterator[str]:
    return (_write_whole(*child) for child in _present(node))


def write_changes(before: Node, after: Node, audit: str, reach: Reach) -> Iterator[str]:
    """Insert, Update and Remove for the children of two versions of one node."""
    for key in _in_order({**before.children, **after.children}):
        old, new = before.children.get(key, _ABSENT), after.children.get(key, _ABSENT)
        if old is new:
            continue
        if not _exists(key, new):
            if _exists(key, old):
                yield _write(key, "Remove", audit)
        elif not _exists(key, old):
            yield _write_whole(key, new, "Insert", audit, reach)
        else:
            own, is_written = _own(new, old), new.written != old.written
            inner = "".join(write_changes(old, new, audit, "changed" if reach == "all" else reach))
            if inner or own or is_written:
                # Between the top and what changed, containers inherit the record.
                record = (
                    audit if reach == "all" or is_written or (new.site_oid != old.site_oid and reach != "items") else ""
                )
                yield _write(key, "Update", record, own, inner, **(_value(key, new) if is_written else {}))


_ABSENT = Node(removed=True)


def _exists(key: Key, node: Node) -> bool:
    """An item without a value is written only to carry an annotation or a signature."""
    return not node.removed and (
        key.tag != "ItemData" or node.value is not None or any(_present(node)) or bool(node.signature)
    )


def _present(node: Node) -> Iterator[tuple[Key, Node]]:
    return ((key, node.children[key]) for key in _in_order(node.children) if _exists(key, node.children[key]))


def _in_order(children: Mapping[Key, Node]) -> list[Key]:
    return sorted(children, key=lambda key: key.tag != "Annotation")


def _own(new: Node, old: Node) -> str:
    site = element("SiteRef", LocationOID=new.site_oid) if new.site_oid != old.site_oid else ""
    has_unit = new.unit_oid and new.written != old.written
    unit = element("MeasurementUnitRef", MeasurementUnitOID=new.unit_oid) if has_unit else ""
    signature = new.signature if new.signature != old.signature else ""
    return signature + site + unit + (new.note if new.note != old.note else "")


def _value(key: Key, node: Node) -> dict[str, str]:
    if key.tag != "ItemData":
        return {}
    return {"IsNull": "Yes"} if node.value is None else {"Value": node.value}


def _write_whole(key: Key, node: Node, transaction: str | None = None, audit: str = "", reach: Reach = "all") -> str:
    children = (_write_whole(*child, transaction, audit, reach) for child in _present(node))
    is_due = reach == "all" or node.value is not None or (reach == "changed" and key.tag != "ItemData")
    record = audit if is_due else ""
    return _write(key, transaction, record, _own(node, _ABSENT), *children, **_value(key, node))


def _write(key: Key, transaction: str | None, audit: str, /, *content: str, **value: str) -> str:
    record = "" if key.tag == "Annotation" else audit
    return element(key.tag, record, *content, **dict(key.identity), TransactionType=transaction, **value) + "\n"
