"""One scope's trail, folded into ODM's entities."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from domain.design.datasets import DatasetModel, FieldModel
from domain.substudies.sight import spelled
from interfaces.formats.odm.markup import text_element
from interfaces.formats.odm.nodes import Key, Node, key_of
from interfaces.formats.odm.records import MEMBERSHIP_FLAG, annotation, attributed, is_signature, signature
from interfaces.formats.odm.repeat_keys import RepeatKeys
from interfaces.formats.odm.structure import VISIT_DATES, Form, Group, Holder, Structure, oid, shortened
from interfaces.formats.odm.values import odm_value
from projections.audit.trail import TrailEntry
from projections.finding.directory import KeyedScope

Path = Sequence[Key]

_VISIT_DATE_IDS = VISIT_DATES.fields.ids()


class ScopeTree:
    """A subject's entities nest under its SubjectData. Any other scope's are ReferenceData's item groups."""

    def __init__(
        self, scope: KeyedScope, is_subject: bool, keys: RepeatKeys, sites: Mapping[str, str], nowhere: str | None
    ) -> None:
        """`sites` gives OIDs by scope id; a subject under `nowhere` has no SiteRef."""
        self._scope, self._is_subject, self._keys, self._sites, self._nowhere = scope, is_subject, keys, sites, nowhere
        self._subject: Path = [key_of("SubjectData", SubjectKey=scope.key)] if is_subject else []
        self.root, self._step = Node(), 0
        self.location_oid = self._location(scope.id)
        # Reference data is flat, so each group remembers what it goes with when that is removed.
        self._owners: dict[Key, set[str | None]] = {}
        self._removed: set[str] = set()
        # The entry that created each dataset and form, for statuses and signatures that name one.
        self._created: dict[str, TrailEntry] = {}
        self._notes: dict[str, tuple[Path, tuple[str, ...]]] = {}
        self._note_counts: Counter[tuple[Key, ...]] = Counter()
        self._signed: list[tuple[Path, Callable[[TrailEntry], bool]]] = []
        self._kept_signatures: set[tuple[Key, ...]] = set()
        # By the id of a dataset or event, since its values come in runs.
        self._group_paths: dict[tuple[str, Form, Group], Path] = {}

    def kept(self) -> Node:
        """The tree as it is, which no later change will touch."""
        self._step += 1
        return self.root

    def apply(self, entry: TrailEntry, structure: Structure) -> None:
        self._structure, holder = structure, structure.holders[self._scope.model_id, entry.event_model_id]
        if entry.change == "created":
            self._created[entry.object_id] = entry
        if entry.kind == "field":
            self._write(entry, holder, structure.dataset(str(entry.model_id)), str(entry.field_model_id))
        elif entry.kind == "workflowStatus":
            self._annotate(entry, structure, holder)
        elif entry.kind == "signature":
            self._sign(entry, structure, holder)
        elif entry.kind == "membership":
            self._note_membership(entry)
        elif entry.kind == "note":
            self._keep(entry, structure, holder)
        elif entry.kind != "form" and entry.change != "keyed":
            self._apply_data(entry, structure, holder)

    def _apply_data(self, entry: TrailEntry, structure: Structure, holder: Holder) -> None:
        if entry.change in ("removed", "restored"):
            self._lapse_signatures(entry)
            self._remove_or_restore(entry, structure, holder)
        elif entry.kind == "event" and entry.property in _VISIT_DATE_IDS:
            self._write(entry, holder, VISIT_DATES, str(entry.property))
        elif entry.kind == "event" and self._is_subject:
            self._change(self._event(entry, holder))
        elif entry.kind == "dataset" and (dataset := structure.dataset(str(entry.model_id))).multiple:
            for path in self._row_paths(entry, holder, dataset)[:1]:
                self._change(path)
        elif self._is_subject and entry.kind == "scope":
            self._change(self._subject)
        elif self._is_subject and (parent_id := _new_default_parent(entry)):
            self.location_oid = self._location(parent_id)
            is_unplaced = parent_id == self._nowhere and entry.change == "created"
            self._change(self._subject, site_oid=None if is_unplaced else self.location_oid)

    def _write(self, entry: TrailEntry, holder: Holder, dataset: DatasetModel, field_id: str) -> None:
        if self._signed:
            self._lapse_signatures(entry)
        item, value, details = dataset.fields[field_id], entry.new_value, entry.details or {}
        path = self._item(entry, holder, dataset, item)
        if self._kept_signatures:
            self._lapse_kept_signatures(path)
        node = self._writable(path)
        node.value = value if value is None or details.get("verbatim") else odm_value(item, value)
        # Among several units, a reader cannot know that the field takes the first.
        is_measured = value and item.odm.unit_oids[1:] and entry.command != "migrate"
        node.unit_oid = details.get("unitOid") or (item.odm.unit_oids[0] if is_measured else "")
        node.written = entry.position

    def _location(self, scope_id: str) -> str:
        return self._sites.get(scope_id) or oid("L", scope_id)

    def _keep(self, entry: TrailEntry, structure: Structure, holder: Holder) -> None:
        """What another system said of a record."""
        if not (path := self._owner(entry, structure, holder)):
            return
        if is_signature(entry):
            self._change(path, signature=signature(entry, self.location_oid, structure.edition))
            self._kept_signatures.add(tuple(path))
        else:
            self._change(self._next_note(path), note=text_element("Comment", attributed(entry, str(entry.new_value))))

    def _note_membership(self, entry: TrailEntry) -> None:
        if entry.change == "started":
            self._notes[entry.object_id] = self._next_note(self._subject), ()
        details, path = entry.details or {}, self._notes[entry.object_id][0]
        membership = spelled(details["substudyId"], details.get("externalId") or details.get("value"))
        note = text_element("Comment", f"Sub-study {membership}") + MEMBERSHIP_FLAG
        self._change(path, note=note, last_words=MEMBERSHIP_FLAG, removed=entry.change == "ended")

    def _next_note(self, owner: Path) -> Path:
        self._note_counts[tuple(owner)] += 1
        return [*owner, key_of("Annotation", SeqNum=str(self._note_counts[tuple(owner)]))]

    def _lapse_kept_signatures(self, path: Path) -> None:
        for signed in self._kept_signatures.intersection(tuple(path[: end + 1]) for end in range(len(path))):
            self._kept_signatures.remove(signed)
            self._change(signed, signature="")

    def _annotate(self, entry: TrailEntry, structure: Structure, holder: Holder) -> None:
        """Queries, deviations and the like: every status that is not mandatory."""
        details, workflow = entry.details or {}, structure.design.workflows[str(entry.model_id)]
        is_new_note = entry.change == "created" and (not workflow.mandatory or details.get("validatorId"))
        if is_new_note and (owner := self._owner(entry, structure, holder)):
            self._notes[entry.object_id] = self._next_note(owner), ()
        if entry.object_id not in self._notes:
            return
        path, messages = self._notes[entry.object_id]
        messages += (attributed(entry, details["message"]),) if details.get("message") else ()
        self._notes[entry.object_id] = path, messages
        if entry.change == "deleted":
            self._change(path, removed=True)
        else:
            self._change(path, note=annotation(workflow.id, str(entry.new_value), messages))

    def _sign(self, entry: TrailEntry, structure: Structure, holder: Holder) -> None:
        # In ReferenceData a signature has no meaning.
        if not self._is_subject or not (path := self._owner(entry, structure, holder)):
            return
        place = (entry.details or {})["place"]
        form = self._created.get(place.get("formId"))
        shown = structure.design.shown_fields[str(form.model_id)] if form else {}

        def is_broken_by(change: TrailEntry) -> bool:
            if change.kind == "scope" or (change.kind == "event" and change.event_id == entry.event_id):
                return not (form or entry.field_model_id) or change.change != "changed"
            if form:
                fields = shown.get(str(change.model_id), ()) if change.event_id in (None, entry.event_id) else ()
                return bool(fields) and (change.kind == "dataset" or str(change.field_model_id) in fields)
            if entry.field_model_id:
                return change.object_id == place["datasetId"] and change.field_model_id in (None, entry.field_model_id)
            return entry.event_id in (None, change.event_id)

        self._change(path, signature=signature(entry, self.location_oid, structure.edition))
        self._signed.append((path, is_broken_by))

    def _lapse_signatures(self, entry: TrailEntry) -> None:
        """A Snapshot must not show a signature on data that has changed since."""
        for path, is_broken_by in list(self._signed):
            if is_broken_by(entry):
                self._signed.remove((path, is_broken_by))
                self._change(path, signature="")

    def _owner(self, entry: TrailEntry, structure: Structure, holder: Holder) -> Path | None:
        place = (entry.details or {})["place"]
        if created := self._created.get(place.get("datasetId")):
            dataset = structure.dataset(str(created.model_id))
            if "fieldModelId" in place:
                return self._item(created, holder, dataset, dataset.fields[place["fieldModelId"]])
            return next(iter(self._row_paths(created, holder, dataset)), None)
        if not self._is_subject:
            return None
        if created := self._created.get(place.get("formId")):
            form = next(form for form in holder.forms.values() if form.form_model_id == created.model_id)
            return self._form(entry, holder, form, place.get("formKey") or "1")
        return self._event(entry, holder) if entry.event_id else self._subject

    def _item(self, entry: TrailEntry, holder: Holder, dataset: DatasetModel, item: FieldModel) -> Path:
        form, group = holder.homes[dataset.id][item.id]
        if not (form and (path := self._group_paths.get((entry.object_id, form, group)))):
            path = self._group(entry, holder, dataset, form, group)
            if form:
                self._group_paths[entry.object_id, form, group] = path
        return [*path, self._structure.item_key(dataset, item)]

    def _remove_or_restore(self, entry: TrailEntry, structure: Structure, holder: Holder) -> None:
        removed = entry.change == "removed"
        if not self._is_subject:
            (self._removed.add if removed else self._removed.discard)(entry.object_id)
            for key, owners in self._owners.items():
                if entry.object_id in owners:
                    self._change([key], removed=bool(owners & self._removed))
        elif entry.kind == "dataset":
            for path in self._row_paths(entry, holder, structure.dataset(str(entry.model_id))):
                if _has(self.root, path):
                    self._lapse_kept_signatures(path)
                    self._change(path, removed=removed)
        else:
            self._lapse_kept_signatures(path := self._event(entry, holder) if entry.kind == "event" else self._subject)
            self._change(path, removed=removed)

    def _row_paths(self, entry: TrailEntry, holder: Holder, dataset: DatasetModel) -> list[Path]:
        homes = dict.fromkeys(holder.homes.get(str(entry.model_id), {}).values())
        return [self._group(entry, holder, dataset, form, group) for form, group in homes]

    def _event(self, entry: TrailEntry, holder: Holder) -> Path:
        repeat_key = self._keys.of_event(entry, holder)
        return [*self._subject, key_of("StudyEventData", StudyEventOID=holder.oid, StudyEventRepeatKey=repeat_key)]

    def _form(self, entry: TrailEntry, holder: Holder, form: Form, repeat: str) -> Path:
        key = key_of("FormData", FormOID=form.oid, FormRepeatKey=self._keys.of_form(entry, form, repeat))
        return [*self._event(entry, holder), key]

    def _group(self, entry: TrailEntry, holder: Holder, dataset: DatasetModel, form: Form | None, group: Group) -> Path:
        keys = self._keys.of_dataset(entry, self._structure, dataset)
        row = keys.own or None
        if form:
            key = key_of("ItemGroupData", ItemGroupOID=group.oid, ItemGroupRepeatKey=row)
            return [*self._form(entry, holder, form, keys.form), key]
        parts = self._scope.key, entry.event_model_id, _repeat_key(entry.event_occurrence), row
        repeat_key = shortened("/".join(part.replace("%", "%25").replace("/", "%2F") for part in parts if part))
        key = key_of(
            "ItemGroupData", ItemGroupOID=group.oid, ItemGroupRepeatKey=row if group.has_plain_keys else repeat_key
        )
        owners = self._owners[key] = {self._scope.id, entry.event_id, entry.object_id}
        self._change([key], removed=bool(owners & self._removed))
        return [key]

    def _change(self, path: Path, **changes: Any) -> None:
        node = self._writable(path)
        for name, value in changes.items():
            setattr(node, name, value)

    def _writable(self, path: Path) -> Node:
        """Makes whatever is missing along the path, and copies what an earlier step made."""
        step = self._step
        node = self.root = self.root if self.root.step == step else _copy(self.root, step)
        for key in path:
            if (child := node.children.get(key)) is None or child.step != step:
                child = node.children[key] = _copy(child, step) if child else Node(step)
            node = child
        return node


def _copy(node: Node, step: int) -> Node:
    return replace(node, step=step, children=dict(node.children))


def _has(node: Node, path: Path) -> bool:
    return not path or (path[0] in node.children and _has(node.children[path[0]], path[1:]))


def _repeat_key(occurrence: int | None) -> str | None:
    return None if occurrence is None else str(occurrence + 1)


def _new_default_parent(entry: TrailEntry) -> str | None:
    details = entry.details or {}
    return details["parentId"] if details.get("default") or entry.property == "defaultParent" else None
