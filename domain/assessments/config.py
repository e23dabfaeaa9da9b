"""An assessment's configuration: a tree of nodes, whose fields mean something only to the app that runs it."""

from collections.abc import Callable, Iterator
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from domain.errors import Invalid

MAX_CONFIG_LENGTH = 65_535
METADATA_PREFIX = "metadata:"
# The keys of a node that are not among its fields.
STRUCTURE = ("guid", "locked", "metadata", "children")


class Node(Struct, frozen=True, kw_only=True, omit_defaults=True):
    guid: str
    fields: dict[str, Any] = {}
    metadata: dict[str, Any] = {}
    children: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def named(self, key: str) -> list["Node"]:
        """By GUID or by `identifier`."""
        return [node for node in self.walk() if key in node.keys]

    @property
    def keys(self) -> list[str]:
        return [key for key in (self.guid, self.fields.get("identifier")) if key]

    def value(self, field: str) -> Any:
        held = self.metadata if field.startswith(METADATA_PREFIX) else self.fields
        return held.get(field.removeprefix(METADATA_PREFIX))

    def with_value(self, guid: str, field: str, value: Any) -> "Node":
        """The tree with one field of one node set; None removes it."""
        if guid != self.guid:
            return replace(self, children=tuple(child.with_value(guid, field, value) for child in self.children))
        holder, name = (
            "metadata" if field.startswith(METADATA_PREFIX) else "fields",
            field.removeprefix(METADATA_PREFIX),
        )
        values = getattr(self, holder) | {name: value}
        if value is None:
            del values[name]
        return replace(self, **{holder: values})

    def document(self, *, locked: bool) -> dict[str, Any]:
        """As clients see it."""
        children = [child.document(locked=locked) for child in self.children]
        return {"guid": self.guid, "locked": locked, **self.fields, "metadata": self.metadata, "children": children}


class Rewritten(Struct, frozen=True):
    root: Node
    # The new GUID of each node that was copied, by its old one.
    guids: dict[str, str]


def copy_tree(root: Node, new_guid: Callable[[], str]) -> Rewritten:
    guids = {node.guid: new_guid() for node in root.walk()}

    def copy(node: Node) -> Node:
        return replace(node, guid=guids[node.guid], children=tuple(map(copy, node.children)))

    return Rewritten(copy(root), guids)


def require_small(place: str, root: Node) -> None:
    if (length := len(msgspec.json.encode(root.document(locked=False)).decode())) > MAX_CONFIG_LENGTH:
        raise Invalid.at(place, f"The configuration would have {length} characters; the limit is {MAX_CONFIG_LENGTH}.")
