"""Makes room in a study file for all the data of an ODM file, so that a migration drops none."""

from itertools import count

from msgspec import Struct

from domain.imports.drawers import Drawers
from interfaces.formats.odm.reading.definitions import Definitions
from interfaces.formats.odm.reading.drafting import Draft
from interfaces.formats.odm.reading.elements import Element, Root
from interfaces.formats.odm.reading.nesting import UNNAMED, events_of, is_item, subjects_of, unit_of
from interfaces.formats.odm.reading.template import Json
from interfaces.formats.odm.structure import VISIT_DATES_FORM_OID

# Event, form, group and item. Reference data has no form; a form or group without items ends in None.
Use = tuple[str, str | None, str | None, str | None]


class _Seen(Struct):
    # By the OIDs of something and the keys of its parents: its first key, and how early in the file that came.
    keys: dict[tuple[tuple[str | None, ...], tuple[str, ...]], tuple[str, int]] = {}


class Survey:
    """Which OIDs a file's data uses, and which of them have several repeat keys under one parent."""

    def __init__(self, root: Root) -> None:
        self.uses: dict[Use, int] = {}
        self.event_oids: dict[str, None] = {}
        self.site_oids: dict[str, None] = {}
        self.unit_oids: dict[str, None] = {}
        self._repeated: dict[tuple[str | None, ...], int] = {}
        self._seen, self._order, by_subject = _Seen(), count(), Drawers(_Seen)
        for group in root.all("ReferenceData", "ItemGroupData"):
            self._group("", None, (), group)
        for _, subject in subjects_of(root, []):
            self._seen = by_subject.open(subject.get("SubjectKey"))
            self.site_oids |= {
                site.get("LocationOID"): None for site in subject.all("SiteRef") if site.get("LocationOID")
            }
            for event in events_of(subject):
                self._event(event)

    def repeated(self) -> list[tuple[str | None, ...]]:
        return sorted(self._repeated, key=self._repeated.__getitem__)

    def _event(self, event: Element) -> None:
        oid, key = event.get("StudyEventOID"), event.get("StudyEventRepeatKey")
        self.event_oids[oid] = None
        self._note((oid,), (), key)
        for form in event.all("FormData"):
            if (form_oid := form.get("FormOID") or UNNAMED) != VISIT_DATES_FORM_OID:
                self.uses.setdefault((oid, form_oid, None, None), form.line)
                self._note((oid, form_oid), (key,), form.get("FormRepeatKey"))
                for group in form.all("ItemGroupData"):
                    self._group(oid, form_oid, (key, form.get("FormRepeatKey")), group)

    def _group(self, event_oid: str, form_oid: str | None, keys: tuple[str, ...], group: Element) -> None:
        oid = group.get("ItemGroupOID")
        self._note((event_oid, form_oid, oid), keys, group.get("ItemGroupRepeatKey"))
        for item in filter(is_item, group.children):
            self.uses.setdefault((event_oid, form_oid, oid, item.get("ItemOID") or UNNAMED), item.line)
            if unit := unit_of(item):
                self.unit_oids[unit] = None

    def _note(self, oids: tuple[str | None, ...], parent_keys: tuple[str, ...], key: str) -> None:
        first, order = self._seen.keys.setdefault((oids, parent_keys), (key, next(self._order)))
        if key != first:
            self._repeated[oids] = min(order, self._repeated.get(oids, order))


def extend(
    document: Json, root: Element, definitions: Definitions, unplaced: list[Use], survey: Survey, *, is_empty: bool
) -> Draft:
    """`is_empty` says that the study has no data yet, so that an item may still move to another group."""
    draft = Draft(document, definitions)
    study_oid = document["odm"]["oid"]
    of_sites = (data.get("StudyOID") for data in root.all("ClinicalData") if data.get("StudyOID") != study_oid)
    for oid in (*of_sites, *survey.site_oids):
        draft.site(oid)
    declared = root.all("Study", "MetaDataVersion", "ItemDef", "MeasurementUnitRef")
    for oid in filter(None, (*survey.unit_oids, *(unit.get("MeasurementUnitOID") for unit in declared))):
        draft.unit(oid)
    for oid in survey.event_oids:
        draft.holder(oid)
    used = {use[1:] for use in survey.uses}
    for use in unplaced:
        event_oid, form_oid, group_oid, item_oid = use
        form = None if form_oid is None else draft.form(event_oid, form_oid)
        if group_oid is None or item_oid is None:
            if form:
                draft.warnings.append(
                    f"Line {survey.uses[use]}: {event_oid or 'A subject'} was given the form {form_oid!r}."
                )
            continue
        homes = [
            (d, item)
            for d in draft.datasets_on(form)
            for item in d["fieldModels"]
            if item.get("odm", {}).get("oid") == item_oid
        ]
        groups = [item["odm"].get("groupOid") or dataset.get("odm", {}).get("oid") for dataset, item in homes]
        if group_oid in groups or (not group_oid and len(homes) == 1):
            continue
        group_oid = group_oid or UNNAMED
        dataset = draft.dataset(form, group_oid)
        may_move = is_empty and len(homes) == 1 and (form_oid, groups[0], item_oid) not in used
        if may_move and (homes[0][0] is dataset or not (homes[0][0].get("multiple") or dataset.get("multiple"))):
            homes[0][1]["odm"]["groupOid"] = group_oid
        else:
            draft.field(form, dataset, group_oid, item_oid)
        draft.warnings.append(f"Line {survey.uses[use]}: the group {group_oid!r} was given the item {item_oid!r}.")
    for oids in survey.repeated():
        _let_repeat(draft, *oids)
    return draft


def _let_repeat(draft: Draft, *oids: str | None) -> None:
    event_oid, form_oid, group_oid = (*oids, None, None)[:3]
    if len(oids) == 1:
        if not event_oid or (event := draft.holder(event_oid)).get("maxOccurrence") != 1:
            return
        event["maxOccurrence"] = 0
    else:
        form = None if form_oid is None else draft.form(event_oid or "", form_oid)
        part = form if group_oid is None else draft.dataset(form, group_oid or UNNAMED)
        if not part or part["odm"].get("repeating"):
            return
        part["odm"]["repeating"] = True
        for dataset in draft.datasets_on(form) if part is form else [part]:
            draft.make_multiple(form, dataset)
    draft.warnings.append(f"{oids[-1]!r} has several repeat keys in one place, so it was made to repeat.")
