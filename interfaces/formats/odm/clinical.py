"""One scope's trail, folded into ODM's entities."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from domain.design.datasets import DatasetModel
from interfaces.formats.odm.nodes import Key, Node
from interfaces.formats.odm.structure import (
    VISIT_DATES,
    Form,
    Group,
    Holder,
    Structure,
    item_oid,
    oid,
    shortened,
)
from interfaces.formats.odm.values import odm_value
from projections.audit.trail import TrailEntry
from projections.casebook.directory import KeyedScope

Path = Sequence[Key]


def location_oid(scope_id: str) -> str:
    return oid("L", scope_id)


class ScopeTree:
    """A subject's entities nest under its SubjectData. Any other scope's are ReferenceData's item groups."""

    def __init__(self, scope: KeyedScope, is_subject: bool) -> None:
        self._scope, self._is_subject = scope, is_subject
        self._subject: Path = [Key("SubjectData", (("SubjectKey", scope.key),))] if is_subject else []
        self.root = Node()
        self.location_oid = location_oid(scope.id)
        # Reference data is flat, so each group remembers what it goes with when that is removed.
        self._owners: dict[Key, set[str | None]] = {}
        self._removed: set[str] = set()

    def apply(self, entry: TrailEntry, structure: Structure) -> None:
        holder = structure.holders[self._scope.model_id, entry.event_model_id]
        if entry.change in ("removed", "restored"):
            self._remove_or_restore(entry, structure, holder)
        elif entry.kind == "field":
            dataset = structure.design.datasets[str(entry.model_id)]
            self._set_item(entry, holder, dataset, str(entry.field_model_id))
        elif entry.kind == "event":
            if self._is_subject:
                self._change(self._event(entry, holder))
            if entry.property in VISIT_DATES.fields.ids():
                self._set_item(entry, holder, VISIT_DATES, str(entry.property))
        elif entry.kind == "dataset" and structure.design.datasets[str(entry.model_id)].multiple:
            for path in self._row_paths(entry, holder)[:1]:
                self._change(path)
        elif self._is_subject and entry.kind == "scope":
            self._change(self._subject)
        elif self._is_subject and (parent_id := _new_default_parent(entry)):
            self.location_oid = location_oid(parent_id)
            self._change(self._subject, site_oid=self.location_oid)

    def _set_item(self, entry: TrailEntry, holder: Holder, dataset: DatasetModel, field_id: str) -> None:
        item = dataset.fields[field_id]
        group_path = self._group(entry, holder, *holder.homes[dataset.id][item.id])
        key = Key("ItemData", (("ItemOID", item_oid(dataset, item)),))
        if entry.new_value is None:
            self._change([*group_path, key], removed=True)
        else:
            self._change([*group_path, key], value=odm_value(item, entry.new_value), removed=False)

    def _remove_or_restore(self, entry: TrailEntry, structure: Structure, holder: Holder) -> None:
        removed = entry.change == "removed"
        if not self._is_subject:
            (self._removed.add if removed else self._removed.discard)(entry.object_id)
            for key, owners in self._owners.items():
                if entry.object_id in owners:
                    self._change([key], removed=bool(owners & self._removed))
        elif entry.kind == "dataset":
            for path in self._row_paths(entry, holder):
                if _has(self.root, path):
                    self._change(path, removed=removed)
        else:
            self._change(
                self._event(entry, holder) if entry.kind == "event" else self._subject, removed=removed
            )

    def _row_paths(self, entry: TrailEntry, holder: Holder) -> list[Path]:
        homes = dict.fromkeys(holder.homes.get(str(entry.model_id), {}).values())
        return [self._group(entry, holder, form, group) for form, group in homes]

    def _event(self, entry: TrailEntry, holder: Holder) -> Path:
        repeat_key = _repeat_key(entry.event_occurrence) if holder.repeating else None
        return [
            *self._subject,
            Key("StudyEventData", (("StudyEventOID", holder.oid), ("StudyEventRepeatKey", repeat_key))),
        ]

    def _group(self, entry: TrailEntry, holder: Holder, form: Form | None, group: Group) -> Path:
        row = _repeat_key(entry.occurrence) if group.dataset.multiple else None
        if form:
            key = Key("ItemGroupData", (("ItemGroupOID", group.oid), ("ItemGroupRepeatKey", row)))
            return [*self._event(entry, holder), Key("FormData", (("FormOID", form.oid),)), key]
        parts = self._scope.key, entry.event_model_id, _repeat_key(entry.event_occurrence), row
        repeat_key = shortened(
            "/".join(part.replace("%", "%25").replace("/", "%2F") for part in parts if part)
        )
        key = Key("ItemGroupData", (("ItemGroupOID", group.oid), ("ItemGroupRepeatKey", repeat_key)))
        owners = self._owners[key] = {self._scope.id, entry.event_id, entry.object_id}
        self._change([key], removed=bool(owners & self._removed))
        return [key]

    def _change(self, path: Path, **changes: Any) -> None:
        self.root = _changed(self.root, path, changes)


def _changed(node: Node, path: Path, changes: dict[str, Any]) -> Node:
    """Makes whatever is missing along the path."""
    if not path:
        return replace(node, **changes)
    child = _changed(node.children.get(path[0]) or Node(), path[1:], changes)
    return Node(node.value, node.site_oid, node.removed, {**node.children, path[0]: child})


def _has(node: Node, path: Path) -> bool:
    return not path or (path[0] in node.children and _has(node.children[path[0]], path[1:]))


def _repeat_key(occurrence: int | None) -> str | None:
    return None if occurrence is None else str(occurrence + 1)


def _new_default_parent(entry: TrailEntry) -> str | None:
    details = entry.details or {}
    return details["parentId"] if details.get("default") or entry.property == "defaultParent" else None
