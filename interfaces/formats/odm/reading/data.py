"""An ODM file's data as a batch, by the same structure that the export follows."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, Literal, cast, get_args
from urllib.parse import unquote

from domain.design.datasets import FieldModel
from domain.imports.batch import Case, Dating, Page, Record, Row, Sitting, Text, Transaction, Value
from domain.imports.notices import Notices
from domain.imports.versions import Departure, Versions
from domain.imports.walk import MAX_ERRORS, refuse_file
from domain.instants import parse_instant
from domain.values.formats import items_of
from interfaces.formats.odm.reading.elements import Element
from interfaces.formats.odm.reading.history import History, has_no_history
from interfaces.formats.odm.reading.memberships import Memberships
from interfaces.formats.odm.reading.nesting import UNNAMED, events_of, is_item, unit_of
from interfaces.formats.odm.structure import VISIT_DATES_FORM_OID, Form, Holder, Slot, Structure
from interfaces.formats.odm.values import by_number, misfit, odm_value, stored_value

_TRANSACTIONS = get_args(Transaction)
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
    "ItemGroupData": ("ItemData",),
}


class DataReader:
    def __init__(self, root: Element, versions: Versions, structure: Structure, *, migrating: bool) -> None:
        self._root, self._structure, self._design, self._migrating = root, structure, structure.design, migrating
        self.notices, self._errors = Notices(), dict[str, list[str]]()
        self._history = History(root, self.notices)
        self._is_snapshot = root.get("FileType") != "Transactional"
        self._locations = {item.get("OID"): item.get("Name") for item in root.all("AdminData", "Location")}
        self._versions, self._departures = versions, dict[str, Departure]()
        # Codes, dates and measurements recur from subject to subject.
        self._read = lru_cache(maxsize=10_000)(self._read_anew)
        self._memberships = Memberships(root)
        self.warnings: list[str] = []
        self.not_understood: Counter[str] = Counter()

    def expect_versions(self, own_oids: set[str]) -> None:
        for data in (*self._root.all("ReferenceData"), *self._root.all("ClinicalData")):
            if (oid := data.get("MetaDataVersionOID")) not in own_oids and self._version(data) is None:
                message = f"The MetaDataVersion {oid[:100]!r} is not known, so the data was read by the study's design."
                self.notices.add(_where(data), message)

    def cases(self, subjects: Iterable[tuple[Element, Element]]) -> Iterator[Case]:
        """Raises at its end if the file has faults."""
        for data in self._root.all("ReferenceData"):
            self._departures = self._version(data) or {}
            yield from map(self._reference, data.all("ItemGroupData"))
        homes: dict[str, str] = {}
        following = iter(subjects)
        placed = next(following, None)
        for data in self._root.all("ClinicalData"):
            self._departures = self._version(data) or {}
            for stray in (child for child in data.children if child.tag.endswith("Data")):
                self._fault(stray, f"{stray.tag} cannot stand within ClinicalData: it has no subject.")
            while placed and placed[0] is data and len(self._errors) < MAX_ERRORS:
                yield (case := self._subject(placed[1], data.get("StudyOID")))
                if homes.setdefault(case.code, data.get("StudyOID")) != data.get("StudyOID"):
                    self._fault(placed[1], f"{homes[case.code]} has this SubjectKey too, and one study cannot.")
                placed = next(following, None)
        refuse_file(self._errors)

    def _version(self, data: Element) -> dict[str, Departure] | None:
        """A site's data may name a version of its study."""
        studies = (self._versions.get(oid, {}) for oid in (data.get("StudyOID"), self._structure.study_oid))
        return next((known[oid] for known in studies if (oid := data.get("MetaDataVersionOID")) in known), None)

    def _subject(self, subject: Element, study_oid: str) -> Case:
        if self._memberships.drop_from(subject):
            self.notices.add(_where(subject), "Sub-study memberships are not imported. Add the members here.")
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
        if any(not site.get("LocationOID") for site in subject.all("SiteRef")):
            self.notices.add(case.where, "Its SiteRef is empty and was passed over, so the subject keeps any site.")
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
                sitting.dates += self._dates(form.all("ItemGroupData"), Record(**self._common(form, sitting)), sitting)
            elif found := holder.forms.get(self._structure.exported("F", form.get("FormOID") or UNNAMED)):
                page = Page(
                    form_model_id=found.form_model_id, key=form.get("FormRepeatKey"), **self._common(form, sitting)
                )
                slots = holder.slots.get(found.oid, {})
                page.fields = _fields([slot for group in slots.values() for slot in group.values()])
                page.rows = [row for group in form.all("ItemGroupData") if (row := self._row(group, slots, page))]
                if page.transaction == "Remove" and sitting.transaction != "Remove":
                    self._keep_to_own_fields(page, holder, found)
                self._note_missing_keys(sitting, holder, page, found)
                sitting.pages.append(page)
            else:
                self._fault(form, "The study has no such form in this event.")
        return sitting

    def _keep_to_own_fields(self, page: Page, holder: Holder, form: Form) -> None:
        """A form may show values that, in ODM, stand under another form or the subject."""
        shown = [(dataset_id, name) for dataset_id, names in page.fields.items() for name in names]
        own = [slot for slot in shown if holder.homes.get(slot[0], {}).get(slot[1], (None,))[0] is form]
        if own != shown:
            page.fields = _fields(own)
            self.notices.add(page.where, "The values that it only shows, of the subject or of another form, were kept.")

    def _note_missing_keys(self, sitting: Sitting, holder: Holder, page: Page, form: Form) -> None:
        around: list[Record] = [sitting] * (holder.repeating and not sitting.key)
        around += [page] * (form.repeating and not page.key)
        for row in page.rows:
            is_unkeyed = not row.key and any(map(self._repeats, row.fields))
            for record in [*around, *[row] * is_unkeyed][:1] if row.values else ():
                self.notices.add(record.where, "It can repeat and has no repeat key, so it was taken as one repeat.")
                for value in row.values:
                    value.lacks_key = True

    def _repeats(self, dataset_id: str) -> bool:
        dataset = self._design.datasets[dataset_id]
        return dataset.odm.repeating if dataset.id in self._design.repeated_with_form else dataset.multiple

    def _dates(self, groups: list[Element], parent: Record, sitting: Sitting) -> Iterator[Dating]:
        if parent.transaction == "Remove" != sitting.transaction:
            yield from _undating(parent)
        for group in groups:
            outer = Record(**self._common(group, parent))
            if outer.transaction == "Remove" != parent.transaction:
                yield from _undating(outer)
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
            sitting.dates += self._dates([group], page, sitting)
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
        common, is_null, given = self._common(item, row), item.get("IsNull") == "Yes", _written(item)
        is_reset = (is_null and not given) or common["transaction"] == "Remove"
        written = None if is_reset else given
        if item.text.strip() and item.get("Value"):
            self._fault(item, "It has both a Value and a text.")
        if is_null and written:
            self.notices.add(common["where"], "It has both a value and IsNull. The value was taken.")
        unit, (field, text, doubt), otherwise = unit_of(item), self._read(slot, written), None
        if self._departures and (departure := self._departures.get(item.get("ItemOID"))):
            unit = unit or departure.unit_oid
            otherwise = self._other_meaning(departure, field, text, common["where"]) if text and written else None
        if item.children[1:] and len({ref.get("MeasurementUnitOID") for ref in item.all("MeasurementUnitRef")}) > 1:
            otherwise = "It has several units."
        doubt = otherwise or doubt
        if written and unit and field.odm.unit_oids[:1] not in ((), (unit,)):
            doubt = doubt or f"Its unit is {unit}, and that of the field is {field.odm.unit_oids[0]}."
        value = Value(
            dataset_model_id=slot[0],
            field_model_id=field.id,
            text=text,
            is_absent=written is None and not is_reset,
            unit_oid=unit,
            misfit=doubt,
            means_otherwise=bool(otherwise),
            **common,
        )
        if self._migrating and item.children:
            earlier, remarks = self._history.earlier_values(item)
            value.earlier = [(origin, self._text(field, text)) for origin, text in earlier]
            value.history += remarks
        return value

    def _other_meaning(self, departure: Departure, field: FieldModel, text: Text, where: str) -> str | None:
        if departure.unit_name:
            return f"In the version under which it was entered, its unit was {departure.unit_name!r}."
        for code in items_of(field, text.spelled or text.written):
            if meaning := departure.codes.get(code):
                return f"In the version under which it was entered, this code meant {meaning!r}."
            if meaning := departure.former_codes.get(code):
                self.notices.add(where, f"The code {code!r} means {meaning!r} in the file, as it no longer does here.")
        return None

    def _read_anew(self, slot: Slot, written: str | None) -> tuple[FieldModel, Text | None, str | None]:
        field = self._design.datasets[slot[0]].fields[slot[1]]
        meant = by_number(field, written) if written and not self._migrating else written
        text = self._text(field, meant)
        return field, text and Text(written or "", text.spelled), misfit(field, meant) if meant else None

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
        if transaction not in _TRANSACTIONS:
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
        if element.children:
            self._check_children(element)
        if has_no_history(element):
            common["origin"] = parent.origin if parent else None
            return common
        if "removed" in element.get("OpenClinica:Status"):
            self.warnings.append(f"{common['where']}: OpenClinica has it as removed. It was taken in; remove it here.")
        if self._migrating:
            common["origin"] = self._history.origin(element) or (parent.origin if parent else None)
            common["history"] = list(self._history.about(element))
        return common

    def _check_children(self, element: Element) -> None:
        read = (*_WITHIN.get(element.tag, ()), "MeasurementUnitRef", *(_HISTORY if self._migrating else ()))
        for child in element.children:
            if child.tag in read or (element.tag == "ItemGroupData" and is_item(child)):
                continue
            if child.tag.startswith(("ItemData", "ItemGroupData", "FormData", "StudyEventData")):
                self._fault(child, f"{child.tag} cannot stand within {element.tag}.")
            else:
                self.not_understood[child.tag] += 1

    def _fault(self, element: Element, message: str) -> None:
        self._errors.setdefault(_where(element), []).append(message)


def _where(element: Element) -> str:
    for name in _NAMED_BY:
        if name in element.attributes:
            return f"Line {element.line}, {name} {element.attributes[name][:100]!r}"
    return f"Line {element.line}"


def _undating(removed: Record) -> Iterator[Dating]:
    """The end first, which cannot stand without the date."""
    for name in reversed(_DATES.values()):
        yield Dating(where=removed.where, transaction="Remove", origin=removed.origin, name=name, value=None)


def _written(item: Element) -> str | None:
    if "Value" in item.attributes and not item.text.strip():
        return item.get("Value")
    return item.text if item.tag != "ItemData" or item.text.strip() else None


def _fields(slots: Iterable[Slot]) -> dict[str, list[str]]:
    fields: dict[str, list[str]] = {}
    for dataset_id, field_id in dict.fromkeys(slots):
        fields.setdefault(dataset_id, []).append(field_id)
    return fields
