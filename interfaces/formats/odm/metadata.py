"""The Study element: a design as ODM metadata."""

import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from domain.design.base import Model, Texts, translate
from domain.design.datasets import DatasetModel, FieldModel
from domain.design.forms import FormModel
from domain.design.scopes import VisitModel
from domain.values.formats import DEFAULT_MAX_LENGTH, max_length_of
from interfaces.formats.odm.markup import element, start, text_element, yes_no
from interfaces.formats.odm.structure import VISIT_DATES, Form, Group, Holder, Slot, Structure, oid
from interfaces.formats.odm.values import data_type

WORKFLOWS_OID = "WF"
# Flags an Annotation as a membership. Ids with $ are reserved, so no workflow or field has this list.
MEMBERSHIP_OID, MEMBERSHIP_CODE = "CL.$MEMBERSHIP", "SUBSTUDY"

_LANGUAGE_TAG = re.compile("[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*")


def states_oid(workflow_id: str) -> str:
    return oid("WF", workflow_id)


def version_oid(number: int) -> str:
    return f"MDV.{number}"


def write_study(versions: dict[int, Structure]) -> Iterator[str]:
    design, edition = versions[max(versions)].design, versions[max(versions)].edition
    yield start("Study", OID=versions[max(versions)].study_oid)
    description = translate(design.description, design.languages) or translate(design.longname, design.languages)
    yield element(
        "GlobalVariables",
        text_element("StudyName", edition.name(design.label(design.languages))),
        text_element("StudyDescription", description),
        text_element("ProtocolName", edition.name(design.protocol_no or design.id)),
    )
    units = list(_Definitions(versions[max(versions)]).units())
    yield element("BasicDefinitions", *units) if units or edition.is_strict else ""
    for number, structure in versions.items():
        yield "\n" + start("MetaDataVersion", OID=version_oid(number), Name=f"Design {number}")
        yield from (definition + "\n" for definition in _Definitions(structure).all())
        yield "</MetaDataVersion>"
    yield "\n</Study>\n"


class _Definitions:
    def __init__(self, structure: Structure) -> None:
        self._structure, self._design = structure, structure.design
        self._is_strict, self._has_placeholder = structure.edition.is_strict, False

    def all(self) -> Iterator[str]:
        structure = self._structure
        events = [holder for holder in structure.holders.values() if holder.forms]
        slots = {name: slot for group in structure.groups.values() for name, slot in group.items.items()}
        items = [
            (structure.dataset(dataset_id), self._field((dataset_id, name))) for dataset_id, name in slots.values()
        ]
        lists = {self._list_oid(dataset, item): item for dataset, item in items if _is_coded(item)}
        references = (
            element("StudyEventRef", StudyEventOID=holder.oid, OrderNumber=order, Mandatory=_is_mandatory(holder))
            for order, holder in enumerate(events, start=1)
        )
        if events or not self._is_strict:
            yield element("Protocol", *references)
        yield from map(self._event, events)
        yield from map(self._form, structure.forms.values())
        yield from map(self._group, structure.groups.values())
        if self._has_placeholder:
            yield element(
                "ItemGroupDef",
                element("ItemRef", ItemOID="I.$NONE", Mandatory="No"),
                OID="IG.$NONE",
                Name="None",
                Repeating="No",
            )
            yield element("ItemDef", OID="I.$NONE", Name="None", DataType="text", Length=1)
        yield from (self._item(dataset, item) for dataset, item in items)
        yield from (self._list(name, item.id, item.possible_values, data_type(item)) for name, item in lists.items())
        if workflows := [workflow for workflow in self._design.workflows if not workflow.aggregate_workflow_id]:
            yield self._list(WORKFLOWS_OID, "Workflows", workflows)
        yield from (self._list(states_oid(item.id), item.id, item.states) for item in workflows if item.states)
        # In every file, so that it does not tell whether anyone is a member.
        member = Model(id=MEMBERSHIP_CODE, shortname={"en": "Member of a sub-study"})
        yield self._list(MEMBERSHIP_OID, "Membership", [member])

    def units(self) -> Iterator[str]:
        for unit in self._design.odm.units:
            name = self._structure.edition.name(unit.name or unit.oid)
            yield element("MeasurementUnit", self._translated("Symbol", unit.symbol, name), OID=unit.oid, Name=name)

    def _field(self, slot: Slot) -> FieldModel:
        return self._structure.dataset(slot[0]).fields[slot[1]]

    def _event(self, holder: Holder) -> str:
        model = holder.model
        kind = "Common"
        if isinstance(model, VisitModel):
            kind = "Scheduled" if model.planned or model.mandatory else "Unscheduled"
        references = (
            element("FormRef", FormOID=form.oid, OrderNumber=order, Mandatory=self._is_asked(holder, form))
            for order, form in enumerate(holder.forms.values(), start=1)
        )
        repeating = yes_no(holder.repeating)
        return element(
            "StudyEventDef", *references, OID=holder.oid, Name=self._name(model), Repeating=repeating, Type=kind
        )

    def _form(self, form: Form) -> str:
        references = (
            element("ItemGroupRef", ItemGroupOID=group.oid, OrderNumber=order, Mandatory="No")
            for order, group in enumerate(form.groups.values(), start=1)
        )
        return element(
            "FormDef",
            self._or_placeholder(references),
            OID=form.oid,
            Name=self._name(form.model),
            Repeating=yes_no(form.repeating),
        )

    def _or_placeholder(self, references: Iterable[str]) -> str:
        """A form without fields can still be signed, so it must be defined."""
        if (markup := "".join(references)) or not self._is_strict:
            return markup
        self._has_placeholder = True
        return element("ItemGroupRef", ItemGroupOID="IG.$NONE", Mandatory="No")

    def _is_asked(self, holder: Holder, form: Form) -> str:
        is_held = isinstance(form.model, FormModel) and form.model.id in self._design.forms_of(holder.model)
        return yes_no(is_held and not self._design.forms[form.model.id].optional)

    def _group(self, group: Group) -> str:
        dataset = group.model
        references = (
            element("ItemRef", ItemOID=name, OrderNumber=order, Mandatory=self._required(self._field(slot)))
            for order, (name, slot) in enumerate(group.items.items(), start=1)
        )
        repeating = dataset.odm.repeating if dataset.id in self._design.repeated_with_form else dataset.multiple
        return element(
            "ItemGroupDef",
            *references,
            OID=group.oid,
            Name=self._name(dataset),
            Repeating=yes_no(repeating or not group.has_plain_keys),
            IsReferenceData="Yes" if group.is_reference else None,
        )

    def _item(self, dataset: DatasetModel, item: FieldModel) -> str:
        kind = "datetime" if dataset is VISIT_DATES else data_type(item)
        kind = kind if kind in (self._structure.edition.data_types or (kind,)) else "text"
        digits = (item.max_integer_digits or DEFAULT_MAX_LENGTH) + item.max_decimal_digits
        bounds = (("GE", item.min_value), ("LE", item.max_value)) if item.type == "NUMBER" else ()
        return element(
            "ItemDef",
            self._translated("Question", item.longname if any(item.longname.values()) else item.shortname, item.id),
            *(element("MeasurementUnitRef", MeasurementUnitOID=unit) for unit in item.odm.unit_oids),
            *(
                element(
                    "RangeCheck",
                    text_element("CheckValue", f"{Decimal(str(bound)):f}"),
                    Comparator=sign,
                    SoftHard="Hard",
                )
                for sign, bound in bounds
                if bound is not None
            ),
            element("CodeListRef", CodeListOID=self._list_oid(dataset, item)) if _is_coded(item) else "",
            OID=self._structure.item_oid(dataset, item),
            Name=item.id,
            DataType=kind,
            Length={"text": max_length_of(item), "integer": digits, "float": digits}.get(kind),
            SignificantDigits=item.max_decimal_digits if kind == "float" else None,
        )

    def _list_oid(self, dataset: DatasetModel, item: FieldModel) -> str:
        return self._structure.claim("CL", item.odm.code_list_oid or oid("CL", dataset.id, item.id))

    def _list(self, list_oid: str, name: str, models: Sequence[Model], kind: str = "text") -> str:
        items = (
            element("CodeListItem", self._translated("Decode", m.shortname, m.id), CodedValue=m.id) for m in models
        )
        return element(
            "CodeList", *items, OID=list_oid, Name=name, DataType=kind if kind in ("integer", "float") else "text"
        )

    def _required(self, item: FieldModel) -> str:
        return yes_no(any(validator.required for validator in self._design.validators.pick(item.validator_ids)))

    def _name(self, model: Model) -> str:
        return self._structure.edition.name(model.label((*self._design.languages, "en")))

    def _translated(self, tag: str, texts: Texts, otherwise: str) -> str:
        tagged = {language.replace("_", "-"): text for language, text in texts.items() if text.strip()}
        translations = [
            text_element("TranslatedText", text, **{"xml:lang": language})
            for language, text in tagged.items()
            if _LANGUAGE_TAG.fullmatch(language)
        ]
        untagged = text_element("TranslatedText", otherwise, **{"xml:lang": "en" if self._is_strict else None})
        return element(tag, *(translations or [untagged]))


def _is_mandatory(holder: Holder) -> str:
    return yes_no(isinstance(holder.model, VisitModel) and holder.model.mandatory)


def _is_coded(item: FieldModel) -> bool:
    """A checkbox group's value is a list, and a provider's options vary, so neither fits a code list."""
    return item.type in ("SELECT", "RADIO") and bool(item.possible_values) and not item.possible_values_provider
