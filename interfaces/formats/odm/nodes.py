"""ODM's clinical entities as a tree, and the transactions that turn one tree into another."""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Literal

from msgspec import Struct

from interfaces.formats.odm.markup import element, escape, opening

# Which elements carry a step's AuditRecord: the outermost too; only those that it makes or changes; only items.
Reach = Literal["all", "changed", "items"]


class Key(Struct, frozen=True, cache_hash=True):
    """An element's tag, and its start tag as far as the attributes that identify it among its siblings."""

    tag: str
    opening: str


@lru_cache(maxsize=20_000)
def key_of(tag: str, /, **identity: str | None) -> Key:
    return Key(tag, opening(tag, **identity))


class Node(Struct, gc=False):
    """Changed in place only within the step that made it, so that unchanged branches are recognised by identity."""

    step: int = -1
    value: str | None = None
    site_oid: str | None = None
    removed: bool = False
    # Markup: an Annotation's content, and a Signature that still holds.
    note: str = ""
    signature: str = ""
    children: dict[Key, "Node"] = {}
    unit_oid: str = ""
    # The position of its last write, since a migration keeps one that changed nothing.
    written: int = 0
    # Markup for its Remove, which a later file of a stream must let a reader recognise.
    last_words: str = ""


def write_present(node: Node) -> Iterator[str]:
    return (_write_whole(*child, "", "", "all") for child in _present(node))


def write_changes(before: Node, after: Node, audit: str, reach: Reach) -> Iterator[str]:
    """Insert, Update and Remove for the children of two versions of one node. No version loses a child."""
    for key, new in _in_order(after.children):
        if (old := before.children.get(key, _ABSENT)) is new:
            continue
        if not _exists(key, new):
            if _exists(key, old):
                yield _write(key, _REMOVE, audit, new.last_words)
        elif not _exists(key, old):
            yield _write_whole(key, new, _INSERT, audit, reach)
        else:
            own, is_written = _own(new, old), new.written != old.written
            inner = "".join(write_changes(old, new, audit, "changed" if reach == "all" else reach))
            if inner or own or is_written:
                # Between the top and what changed, containers inherit the record.
                is_due = reach == "all" or is_written or (new.site_oid != old.site_oid and reach != "items")
                yield _write(key, _UPDATE + _value(key, new) * is_written, audit * is_due, own + inner)


_ABSENT = Node(removed=True)
_INSERT, _UPDATE, _REMOVE = (f' TransactionType="{name}"' for name in ("Insert", "Update", "Remove"))


def _exists(key: Key, node: Node) -> bool:
    """An item without a value is written only to carry an annotation or a signature."""
    return not node.removed and (
        key.tag != "ItemData" or node.value is not None or any(_present(node)) or bool(node.signature)
    )


def _present(node: Node) -> list[tuple[Key, Node]]:
    return [child for child in _in_order(node.children) if _exists(*child)]


def _in_order(children: Mapping[Key, Node]) -> Iterable[tuple[Key, Node]]:
    notes = [(key, children[key]) for key in children if key.tag == "Annotation"]
    return notes + [child for child in children.items() if child[0].tag != "Annotation"] if notes else children.items()


def _own(new: Node, old: Node) -> str:
    site = element("SiteRef", LocationOID=new.site_oid) if new.site_oid != old.site_oid else ""
    has_unit = new.unit_oid and new.written != old.written
    unit = element("MeasurementUnitRef", MeasurementUnitOID=new.unit_oid) if has_unit else ""
    signature = new.signature if new.signature != old.signature else ""
    return signature + site + unit + (new.note if new.note != old.note else "")


def _value(key: Key, node: Node) -> str:
    if key.tag != "ItemData":
        return ""
    return ' IsNull="Yes"' if node.value is None else f' Value="{escape(node.value)}"'


def _write_whole(key: Key, node: Node, transaction: str, audit: str, reach: Reach) -> str:
    content = _own(node, _ABSENT)
    if node.children:
        content += "".join([_write_whole(name, child, transaction, audit, reach) for name, child in _present(node)])
    is_due = reach == "all" or node.value is not None or (reach == "changed" and key.tag != "ItemData")
    return _write(key, transaction + _value(key, node), audit if is_due else "", content)


def _write(key: Key, attributes: str, audit: str, content: str) -> str:
    if content := content if key.tag == "Annotation" else audit + content:
        return f"{key.opening}{attributes}>{content}</{key.tag}>\n"
    return f"{key.opening}{attributes}/>\n"
