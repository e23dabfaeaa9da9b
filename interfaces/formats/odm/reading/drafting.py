"""Writes a study file from ODM metadata, and adds to one what a file's data needs."""

from collections import Counter
from collections.abc import Iterable, Iterator
from copy import deepcopy
from itertools import count

from domain.errors import Invalid
from domain.imports.migration import QUERY_WORKFLOW_ID
from interfaces.formats.odm.reading.definitions import Definitions, descendants, language_of, texts_of
from interfaces.formats.odm.reading.elements import Element
from interfaces.formats.odm.reading.items import ItemReader
from interfaces.formats.odm.reading.template import REQUIRED_ID, SUBJECT_MODEL_ID, Json, empty_study
from interfaces.formats.odm.structure import VISIT_DATES_FORM_OID

_NONE = Element("", {}, 0)


def draft_study(root: Element) -> "Draft":
    definitions = Definitions(root)
    if not definitions.study.all("MetaDataVersion"):
        raise Invalid("It holds no metadata. Make the study from the file that does, then import this one.")
    oid, names = definitions.study.get("OID"), definitions.study.one("GlobalVariables")
    texts = (item for study in definitions.studies for item in descendants(study) if item.tag == "TranslatedText")
    languages = [language for language, _ in Counter(filter(None, map(language_of, texts))).most_common()] or ["en"]
    # The id is also the root's code, which must not be a subject's.
    document = empty_study(_free_id(f"Study-{oid}" if oid.isdigit() else oid, ()), languages)
    for key, tag in (("shortname", "StudyName"), ("description", "StudyDescription")):
        document[key] = {languages[0]: " ".join(names.one(tag).text.split())}
    document |= {"protocolNo": names.one("ProtocolName").text.strip(), "odm": {"oid": oid}}
    draft = Draft(document, definitions)
    draft.add_everything()
    return draft


class Draft:
    """A dataset is one item group on one form; but the groups that repeat only with their form share one."""

    def __init__(self, document: Json, definitions: Definitions) -> None:
        self.document, self._definitions = deepcopy(document), definitions
        self.warnings: list[str] = []
        self.not_understood = definitions.not_understood()
        self._language: str = self.document.get("defaultLanguageId") or "en"
        self._items = ItemReader(definitions, self._language, self.not_understood)
        self._uses = definitions.referenced("FormDef")
        self._checks: dict[str, list[str]] = {}
        scopes = self.document["scopeModels"]
        self._root = next(model for model in scopes if not model.get("parentIds"))
        self._subject = next((model for model in scopes if model["id"] == SUBJECT_MODEL_ID), scopes[-1])

    def add_everything(self) -> None:
        found = self._definitions
        self.warnings += [
            f"The MetaDataVersion {oid!r} includes {missing!r}, which is not in the file."
            for (_, oid), (_, missing) in found.missing_includes.items()
        ]
        for oid in dict.fromkeys([*found.references("Protocol"), *found.oids("StudyEventDef")]):
            self.holder(oid)
        in_events, in_forms = found.referenced("StudyEventDef"), found.referenced("FormDef")
        for oid in found.oids("FormDef"):
            if oid not in in_events and oid != VISIT_DATES_FORM_OID:
                self.form(None if in_events else "", oid)
        for oid in found.oids("ItemGroupDef"):
            if (found.get("ItemGroupDef", oid) or _NONE).get("IsReferenceData") == "Yes":
                self.dataset(None, oid)
            elif oid not in in_forms:
                self.dataset(self.form(None if in_forms else "", oid, made_for_group=True), oid)
        in_groups = found.referenced("ItemGroupDef")
        self.not_understood.update("ItemDef in no group" for oid in found.oids("ItemDef") if oid not in in_groups)
        for study in found.site_studies:
            self.site(study.get("OID"))
        for oid, location in found.locations.items():
            if oid and location.get("LocationType") in ("", "Site"):
                self.site(oid)

    def site(self, oid: str) -> None:
        sites = self.document["odm"].setdefault("sites", [])
        if not any(site["oid"] == oid for site in sites):
            study = next((study for study in self._definitions.site_studies if study.get("OID") == oid), _NONE)
            name = (
                self._definitions.locations.get(oid, _NONE).get("Name")
                or study.one("GlobalVariables", "StudyName").text
            )
            sites.append({"oid": oid, "code": f"Site-{len(sites) + 1:02}", "name": " ".join(name.split()) or oid})

    def unit(self, oid: str) -> Json:
        units = self.document["odm"].setdefault("units", [])
        if not (unit := next((unit for unit in units if unit["oid"] == oid), None)):
            found = self._definitions.units.get(oid, _NONE)
            units.append(unit := {"oid": oid, "name": found.get("Name"), "symbol": self._texts(found, "Symbol")})
        return dict(unit)

    def holder(self, oid: str) -> Json:
        """An event model or, for no OID, the subject's own."""
        events = self._subject.setdefault("eventModels", [])
        if not oid or (model := _with_oid(events, oid)):
            return model if oid and model else self._subject
        model = self._add("event", events, "StudyEventDef", oid, oid)
        model |= {"number": len(events), "workflowIds": [QUERY_WORKFLOW_ID]}
        model["maxOccurrence"] = 0 if self._definitions.repeats("StudyEventDef", oid) else 1
        for form_oid in self._definitions.references("StudyEventDef", oid):
            if form_oid != VISIT_DATES_FORM_OID:
                self.form(oid, form_oid)
        return model

    def form(self, event_oid: str | None, oid: str, *, made_for_group: bool = False) -> Json:
        """With None for its event, nothing holds it."""
        if not (form := _with_oid(self.document["formModels"], oid)):
            form = self._add(
                "form", self.document["formModels"], "ItemGroupDef" if made_for_group else "FormDef", oid, oid
            )
            form |= {"layouts": [], "workflowIds": [QUERY_WORKFLOW_ID]}
            form["odm"]["repeating"] = self._definitions.repeats("FormDef", oid)
            for group_oid in self._definitions.references("FormDef", oid):
                self.dataset(form, group_oid)
        if event_oid is not None:
            holder = self.holder(event_oid)
            _include(holder, "formModelIds", [form["id"]])
            _include(holder, "datasetModelIds", [dataset["id"] for dataset in self.datasets_on(form)])
        return form

    def datasets_on(self, form: Json | None) -> list[Json]:
        """Without a form, the study's reference data."""
        names = (
            [item.get("datasetModelId") for item in form["layouts"]] if form else self._root.get("datasetModelIds", ())
        )
        return [dataset for dataset in self.document["datasetModels"] if dataset["id"] in names]

    def dataset(self, form: Json | None, oid: str) -> Json:
        on_form = self.datasets_on(form)
        for dataset in on_form:
            if oid in (_oid(dataset), *(item.get("odm", {}).get("groupOid") for item in dataset["fieldModels"])):
                return dataset
        repeats, form_repeats = (
            self._definitions.repeats("ItemGroupDef", oid),
            bool(form and form["odm"].get("repeating")),
        )
        shared = (
            dataset for dataset in on_form if form_repeats and not (repeats or dataset.get("odm", {}).get("repeating"))
        )
        dataset = next(shared, {}) or self._new_dataset(form, oid, repeats=repeats, multiple=repeats or form_repeats)
        for item_oid, reference in self._definitions.references("ItemGroupDef", oid).items():
            self.field(form, dataset, oid, item_oid, required=reference.get("Mandatory") == "Yes")
        return dataset

    def field(self, form: Json | None, dataset: Json, group_oid: str, oid: str, *, required: bool = False) -> None:
        fields = dataset["fieldModels"]
        if any(_oid(item) == oid and (item["odm"].get("groupOid") or _oid(dataset)) == group_oid for item in fields):
            return
        item = self._definition("ItemDef", oid)
        model = {"id": _free_id(oid, fields), **self._items.field(oid, item), "exportOrder": len(fields) + 1}
        if group_oid != _oid(dataset):
            model["odm"]["groupOid"] = group_oid
        if oid not in self._checks:
            self._checks[oid] = [self._validator(oid, check) for check in self._items.validators(item, model)]
        has_required = required and any(check["id"] == REQUIRED_ID for check in self.document["validators"])
        if validator_ids := [REQUIRED_ID] * has_required + self._checks[oid]:
            model["validatorIds"] = validator_ids
        fields.append(model)
        if (units := model["odm"].get("unitOids", []))[1:]:
            self.warnings.append(
                f"The item {oid!r} has several units, and its field takes the first, {units[0]!r}. "
                "A migration flags a value in another, and a feed refuses it."
            )
        cell = {"id": model["id"], "fieldModelId": model["id"], "displayLabel": True}
        for unit in [self.unit(unit_oid) for unit_oid in model["odm"].get("unitOids", ())][:1]:
            cell["textAfter"] = unit["symbol"] or {self._language: unit["name"]}
        for layout in [
            item for item in (form["layouts"] if form else ()) if item.get("datasetModelId") == dataset["id"]
        ][-1:]:
            layout["lines"].append({"cells": [cell]})

    def make_multiple(self, form: Json | None, dataset: Json) -> None:
        dataset["multiple"] = True
        for layout in form["layouts"] if form else ():
            if layout.get("datasetModelId") == dataset["id"]:
                layout["type"] = "MULTIPLE"

    def _new_dataset(self, form: Json | None, oid: str, *, repeats: bool, multiple: bool) -> Json:
        name = f"{form['id']}.{oid}" if form and self._uses[oid] > 1 else oid
        dataset = self._add("dataset", self.document["datasetModels"], "ItemGroupDef", oid, name, on_root=not form)
        dataset |= {"exportable": True, "fieldModels": []}
        dataset["odm"]["repeating"] = repeats
        if form:
            form["layouts"].append({"id": dataset["id"], "datasetModelId": dataset["id"], "lines": []})
        holders = (holder for holder in self._holders() if form and form["id"] in holder.get("formModelIds", ()))
        for holder in holders if form else [self._root]:
            _include(holder, "datasetModelIds", [dataset["id"]])
        if multiple:
            self.make_multiple(form, dataset)
        return dataset

    def _holders(self) -> Iterator[Json]:
        yield from (self._subject, *self._subject.get("eventModels", ()))

    def _add(self, kind: str, models: list[Json], tag: str, oid: str, name: str, *, on_root: bool = False) -> Json:
        """Each profile gets on it the rights that it has on what holds it."""
        found = self._definition(tag, oid)
        model: Json = {"id": _free_id(name, models), "shortname": {self._language: found.get("Name").strip() or oid}}
        model |= {"description": self._texts(found, "Description"), "odm": {"oid": oid}}
        models.append(model)
        for profile in self.document.get("profiles", ()):
            owner = (self._root if on_root else self._subject)["id"]
            if rights := profile.get("grantedScopeModelIdRights", {}).get(owner):
                profile.setdefault(f"granted{kind.title()}ModelIdRights", {})[model["id"]] = list(rights)
        return model

    def _validator(self, item_oid: str, validator: Json) -> str:
        validators = self.document["validators"]
        validators.append({"id": _free_id(f"{item_oid}.RANGE", validators), **validator})
        return str(validators[-1]["id"])

    def _definition(self, tag: str, oid: str) -> Element:
        if found := self._definitions.get(tag, oid):
            return found
        self.warnings.append(f"The file has no {tag} {oid!r}, so one was made.")
        return _NONE

    def _texts(self, element: Element, tag: str) -> dict[str, str]:
        return texts_of(element.one(tag), self._language)


def _oid(model: Json) -> str | None:
    oid: str | None = (model.get("odm") or {}).get("oid")
    return oid


def _with_oid(models: Iterable[Json], oid: str) -> Json | None:
    return next((model for model in models if _oid(model) == oid), None)


def _include(holder: Json, key: str, names: list[str]) -> None:
    holder[key] = list(dict.fromkeys([*holder.get(key, ()), *names]))


def _free_id(wanted: str, siblings: Iterable[Json]) -> str:
    """Ids ignore case and are limited in length, where OIDs do not and are not."""
    taken, stem = (
        {model["id"].casefold() for model in siblings},
        " ".join(wanted.split()).lstrip("$ ")[:90] or "UNNAMED",
    )
    candidates = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
    return next(name for name in candidates if name.casefold() not in taken)
