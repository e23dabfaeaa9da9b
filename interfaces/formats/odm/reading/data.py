"""An ODM file's data as a batch, by the same structure that the export follows."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, Literal, cast, get_args
from urllib.parse import unquote

from domain.design.datasets import FieldModel
from domain.imports.batch import Case, Dating, Page, Record, Row, Sitting, Text, Transaction, Value
from domain.imports.walk import MAX_ERRORS, refuse_file
from domain.instants import parse_instant
from interfaces.formats.odm.reading.definitions import Definitions
from interfaces.formats.odm.reading.elements import Element
from interfaces.formats.odm.reading.history import History
from interfaces.formats.odm.reading.nesting import UNNAMED, events_of, is_item, unit_of
from interfaces.formats.odm.structure import VISIT_DATES_FORM_OID, Holder, Slot, Structure
from interfaces.formats.odm.values import misfit, odm_value, stored_value

_NAMED_BY = ("SubjectKey", "StudyEventOID", "FormOID", "ItemGroupOID", "ItemOID")
_DATES: dict[str, Literal["date", "endDate"]] = {"I.$EVENT.date": "date", "I.$EVENT.endDate": "endDate"}
_HISTORY = (
    "AuditRecord",
    "Signature",
    "Annotation",
    "InvestigatorRef",
    "OpenClinica:AuditLogs",
    "OpenClinica:DiscrepancyNotes",
)
_WITHIN = {
    "SubjectData": ("SiteRef", "StudyEventData", "FormData"),
    "StudyEventData": ("FormData",),
    "FormData": ("ItemGroupData",),
}


class DataReader:
    def __init__(self, root: Element, definitions: Definitions, structure: Structure, *, migrating: bool) -> None:
        self._root, self._structure, self._design, self._migrating = root, structure, structure.design, migrating
        self._history, self._errors = History(root), dict[str, list[str]]()
        self._is_snapshot = root.get("FileType") != "Transactional"
        self._locations = {item.get("OID"): item.get("Name") for item in root.all("AdminData", "Location")}
        self._definitions, self._version_oid = definitions, ""
        self.warnings: list[str] = []
        self.not_understood: Counter[str] = Counter()

    def cases(self) -> list[Case]:
        cases = [self._reference(group) for group in self._root.all("ReferenceData", "ItemGroupData")]
        homes: dict[str, str] = {}
        for data in self._root.all("ClinicalData"):
            self._version_oid = data.get("MetaDataVersionOID")
            for stray in (
                child for child in data.children if child.tag.endswith("Data") and child.tag != "SubjectData"
            ):
                self._fault(stray, f"{stray.tag} cannot stand within ClinicalData: it has no subject.")
            for subject in data.all("SubjectData"):
                if len(self._errors) < MAX_ERRORS:
                    cases.append(case := self._subject(subject, data.get("StudyOID")))
                    if homes.setdefault(case.code, data.get("StudyOID")) != data.get("StudyOID"):
                        self._fault(subject, f"{homes[case.code]} has this SubjectKey too, and one study cannot.")
        refuse_file(self._errors)
        return cases

    def _subject(self, subject: Element, study_oid: str) -> Case:
        events = events_of(subject)
        holders = [self._structure.holder_named(event.get("StudyEventOID")) for event in events]
        is_site = study_oid != self._structure.study_oid
        case = Case(
            code=subject.get("SubjectKey"),
            model_id=next((holder.scope_model_id for holder in holders if holder), self._design.leaf_model.id),
            site_names=self._site_names(subject.one("SiteRef").get("LocationOID") or study_oid * is_site),
            shortname=subject.get("OpenClinica:StudySubjectID").strip() or None,
            **self._common(subject, None),
        )
        if case.code != case.code.strip() or not case.code:
            self._fault(subject, "A SubjectKey must not be empty, nor begin or end with a space.")
        for event, holder in zip(events, holders, strict=True):
            if holder:
                case.sittings.append(self._event(event, holder, case))
            else:
                self._fault(event, "The study has no such event.")
        return case

    def _site_names(self, oid: str) -> list[str]:
        """Our own Locations are L.<id>, and their names begin with the code."""
        if known := [site.code for site in self._design.odm.sites if site.oid == oid]:
            return known
        by_name = self._locations.get(oid, "").split(" ")[0] if oid.startswith("L.") else ""
        return [name for name in (oid.removeprefix("L."), by_name, oid) if name]

    def _event(self, event: Element, holder: Holder, case: Case) -> Sitting:
        sitting = Sitting(
            model_id=holder.visit_model_id, key=event.get("StudyEventRepeatKey"), **self._common(event, case)
        )
        for name, attribute in (("date", "OpenClinica:StartDate"), ("endDate", "OpenClinica:EndDate")):
            # Whatever its spelling, it is among the event's notes as it was written.
            with suppress(ValueError):
                date = parse_instant(event.get(attribute))
                sitting.dates.append(Dating(where=sitting.where, name=cast(Any, name), value=date))
        for form in event.all("FormData"):
            if form.get("FormOID") == VISIT_DATES_FORM_OID:
                sitting.dates += self._dates(form.all("ItemGroupData"), Record(**self._common(form, sitting)))
            elif found := holder.forms.get(self._structure.exported("F", form.get("FormOID") or UNNAMED)):
                page = Page(
                    form_model_id=found.form_model_id, key=form.get("FormRepeatKey"), **self._common(form, sitting)
                )
                slots = holder.slots.get(found.oid, {})
                page.fields = _fields(slot for group in slots.values() for slot in group.values())
                page.rows = [row for group in form.all("ItemGroupData") if (row := self._row(group, slots, page))]
                sitting.pages.append(page)
            else:
                self._fault(form, "The study has no such form in this event.")
        return sitting

    def _dates(self, groups: list[Element], parent: Record) -> Iterator[Dating]:
        for group in groups:
            outer = Record(**self._common(group, parent))
            for item in filter(is_item, group.children):
                common = self._common(item, outer)
                text = None if common["transaction"] == "Remove" else _written(item)
                try:
                    yield Dating(
                        name=_DATES[item.get("ItemOID")], value=parse_instant(text) if text else None, **common
                    )
                except (KeyError, ValueError):
                    self._fault(item, "This is not the date or the end date of an event, in ISO 8601.")

    def _reference(self, group: Element) -> Case:
        """Ours has keys like code/event/occurrence/row; another system's belongs to the study as a whole."""
        oid, key = self._structure.exported("IG", group.get("ItemGroupOID")), group.get("ItemGroupRepeatKey")
        holders = [holder for holder in self._structure.holders.values() if oid in holder.slots.get(None, {})]
        where = _where(group)
        case, sitting, page = Case(where=where, code=self._design.id), Sitting(where=where), Page(where=where)
        if not holders:
            self._fault(group, "The study has no such reference data.")
            return case
        if not self._structure.groups[oid].has_plain_keys:
            case.code, *parts = map(unquote, key.split("/"))
            if len(parts) > 1:
                sitting.model_id, sitting.key, *parts = parts
            key = "".join(parts[:1])
        if oid == "RG.$EVENT":
            sitting.dates += self._dates([group], page)
        elif row := self._row(group, holders[0].slots[None], page):
            row.key = key
            page.rows.append(row)
        sitting.pages.append(page)
        case.sittings.append(sitting)
        return case

    def _row(self, group: Element, slots: dict[str, dict[str, Slot]], page: Page) -> Row | None:
        oid = group.get("ItemGroupOID")
        own = slots.get(self._structure.exported("IG", oid or UNNAMED), {})
        row = Row(key=group.get("ItemGroupRepeatKey"), fields={}, **self._common(group, page))
        for item in filter(is_item, group.children):
            if slot := self._structure.slot_of(slots, oid, item.get("ItemOID") or UNNAMED, UNNAMED):
                row.values.append(self._value(item, slot, row))
            else:
                self._fault(item, f"The study has no such item in group {oid!r} here.")
        row.fields = _fields([*own.values(), *((value.dataset_model_id, value.field_model_id) for value in row.values)])
        if row.values and not oid:
            self.warnings.append(
                f"{row.where}: The group has no OID, so its items went to the groups that define them."
            )
        if not row.fields:
            page.history += row.history
            if row.transaction == "Remove":
                self._fault(group, "The study has no such group here.")
        return row if row.fields else None

    def _value(self, item: Element, slot: Slot, row: Row) -> Value:
        field, common = self._design.datasets[slot[0]].fields[slot[1]], self._common(item, row)
        is_reset = common["transaction"] == "Remove" or item.get("IsNull") == "Yes"
        written = None if is_reset else _written(item)
        if (item.get("IsNull") == "Yes" and _written(item)) or (item.get("Value") and item.text.strip()):
            self._fault(item, "It has more than one of a Value, a text and IsNull.")
        unit = unit_of(item)
        former_unit, former_meaning = self._definitions.as_in_version(
            self._version_oid, item.get("ItemOID"), written or ""
        )
        unit, doubt = unit or former_unit, misfit(field, written) if written else None
        if former_meaning and self._migrating:
            doubt = f"In the version under which it was entered, this code meant {former_meaning!r}."
        if written and unit and field.odm.unit_oids[:1] not in ((), (unit,)):
            doubt = doubt or f"Its unit is {unit}, and that of the field is {field.odm.unit_oids[0]}."
        value = Value(
            dataset_model_id=slot[0],
            field_model_id=field.id,
            text=self._text(field, written),
            is_absent=written is None and not is_reset,
            unit_oid=unit,
            misfit=doubt,
            **common,
        )
        if self._migrating:
            earlier, remarks = self._history.earlier_values(item)
            value.earlier = [(origin, self._text(field, text)) for origin, text in earlier]
            value.history += remarks
        return value

    def _text(self, field: FieldModel, written: str | None) -> Text | None:
        if written is None:
            return None
        spelled = stored_value(field, written)
        # What would not be exported as it came is kept as it came.
        is_exact = spelled is not None and odm_value(field, spelled) == written
        return Text(written, spelled if is_exact or not self._migrating else None)

    def _common(self, element: Element, parent: Record | None) -> dict[str, Any]:
        inherited = parent.transaction if parent else "Upsert"
        transaction = element.get("TransactionType") or inherited
        if transaction not in get_args(Transaction):
            self._fault(element, f"{transaction[:40]!r} is not a TransactionType.")
        elif inherited == "Remove" and transaction != "Remove":
            self._fault(element, f"Its TransactionType is {transaction}, within something that is removed.")
        elif self._is_snapshot and transaction not in ("Insert", "Upsert"):
            self._fault(element, f"A Snapshot cannot have the TransactionType {transaction}.")
        # A Snapshot says how things stand, whatever is stored.
        common: dict[str, Any] = {
            "where": _where(element),
            "transaction": "Upsert" if self._is_snapshot else transaction,
        }
        read = (*_WITHIN.get(element.tag, ()), "MeasurementUnitRef", *(_HISTORY if self._migrating else ()))
        for child in element.children:
            if child.tag.startswith(("ItemData", "ItemGroupData", "FormData", "StudyEventData")):
                if child.tag not in read and not (is_item(child) and element.tag == "ItemGroupData"):
                    self._fault(child, f"{child.tag} cannot stand within {element.tag}.")
            elif child.tag not in read:
                self.not_understood[child.tag] += 1
        if "removed" in element.get("OpenClinica:Status"):
            self.warnings.append(f"{common['where']}: OpenClinica has it as removed. It was taken in; remove it here.")
        if self._migrating:
            common["origin"] = self._history.origin(element) or (parent.origin if parent else None)
            common["history"] = list(self._history.about(element))
        return common

    def _fault(self, element: Element, message: str) -> None:
        self._errors.setdefault(_where(element), []).append(message)


def _where(element: Element) -> str:
    name = next((name for name in _NAMED_BY if name in element.attributes), None)
    return f"Line {element.line}" + (f", {name} {element.get(name)[:100]!r}" if name else "")


def _written(item: Element) -> str | None:
    if "Value" in item.attributes and not item.text.strip():
        return item.get("Value")
    return item.text if item.tag != "ItemData" or item.text.strip() else None


def _fields(slots: Iterable[Slot]) -> dict[str, list[str]]:
    fields: dict[str, list[str]] = {}
    for dataset_id, field_id in dict.fromkeys(slots):
        fields.setdefault(dataset_id, []).append(field_id)
    return fields
