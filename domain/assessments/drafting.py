"""Reads a configuration as a client sends it, copying the nodes that may not be written in place."""

import re
from collections.abc import Callable, Collection
from typing import Any

from domain.assessments.config import METADATA_PREFIX, STRUCTURE, Node, Rewritten, require_small
from domain.errors import Invalid

MAX_NODES = 500
MAX_DEPTH = 20
MAX_GUID_LENGTH = 60


class Draft:
    """`writable` holds the GUIDs of the assessment's own unlocked nodes. `find` looks among those of all."""

    def __init__(
        self, writable: Collection[str], find: Callable[[str], Node | None], new_guid: Callable[[], str]
    ) -> None:
        self._writable, self._find, self._new_guid = writable, find, new_guid
        self._used: set[str] = set()
        self._copied: dict[str, str] = {}

    def read(self, place: str, document: Any) -> Rewritten:
        root = self._node(place, document, 1)
        require_small(place, root)
        return Rewritten(root, self._copied)

    def _node(self, place: str, document: Any, depth: int) -> Node:
        if not isinstance(document, dict):
            raise Invalid.at(place, "Must be an object.")
        if depth > MAX_DEPTH or len(self._used) == MAX_NODES:
            raise Invalid.at(place, f"A configuration has at most {MAX_NODES} nodes, on {MAX_DEPTH} levels.")
        guid, existing = self._guid(f"{place}.guid", document.get("guid"))
        if document.keys() == {"guid"}:
            if not existing:
                raise Invalid.at(
                    f"{place}.guid", "By itself a GUID stands for an existing node, and none has this one."
                )
            document = existing.document(locked=False)
        for key, (kind, name) in _TYPES.items():
            if document.get(key) is not None and not isinstance(document[key], kind):
                raise Invalid.at(f"{place}.{key}", f"Must be {name}.")
        if key := next((key for key in document if key.startswith(METADATA_PREFIX)), ""):
            raise Invalid.at(f"{place}.{key[:100]}", "Belongs in the node's metadata, without the prefix.")
        children = enumerate(document.get("children") or ())
        return Node(
            guid=guid,
            fields={key: value for key, value in document.items() if key not in STRUCTURE},
            metadata=document.get("metadata") or {},
            children=tuple(self._node(f"{place}.children[{index}]", child, depth + 1) for index, child in children),
        )

    def _guid(self, place: str, sent: Any) -> tuple[str, Node | None]:
        """The GUID that the node gets, and the node that has the one sent."""
        if sent is not None and not (isinstance(sent, str) and re.fullmatch(_GUID, sent)):
            raise Invalid.at(place, f"Must be 1 to {MAX_GUID_LENGTH} letters, digits, _ or -.")
        if sent in self._used:
            raise Invalid.at(place, "Another node of this configuration has it.")
        guid, existing = sent or self._new_guid(), self._find(sent) if sent else None
        if existing and guid not in self._writable:
            guid = self._new_guid()
            self._copied.setdefault(existing.guid, guid)
        self._used.add(guid)
        return guid, existing


_GUID = f"[A-Za-z0-9_-]{{1,{MAX_GUID_LENGTH}}}"
_TYPES: dict[str, tuple[type, str]] = {
    "identifier": (str, "text"),
    "type": (str, "text"),
    "metadata": (dict, "an object"),
    "children": (list, "an array of nodes"),
}
