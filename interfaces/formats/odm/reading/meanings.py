"""Compares the units and codes of a file's metadata versions with the design, under which values will be read."""

from collections.abc import Iterable, Sequence
from functools import cache

from msgspec.structs import replace

from domain.design.base import Texts
from domain.design.datasets import FieldModel
from domain.design.design import Design
from domain.imports.versions import Departure, Versions
from interfaces.formats.odm.reading.definitions import Definitions, Found, list_of, options_of, texts_of
from interfaces.formats.odm.reading.elements import Element
from interfaces.formats.odm.structure import Slot, Structure

_NONE = Departure()


class Meanings:
    def __init__(self, definitions: Definitions, structure: Structure, designs: Sequence[Design]) -> None:
        self._definitions, self._designs, self._language = definitions, designs, structure.design.default_language_id
        self._units = {unit.oid: unit for unit in structure.design.odm.units}
        self._fields: dict[str, tuple[Slot, FieldModel]] = {}
        for group in structure.groups.values():
            for name, slot in group.items.items():
                field = structure.dataset(slot[0]).fields[slot[1]]
                self._fields.setdefault(field.odm.oid or name, (slot, field))
        # Versions share most of their code lists.
        self._codes = cache(self._compare_codes)

    def versions(self, earlier: Versions) -> Versions:
        """Those of the file, after the `earlier` ones of its stream."""
        versions = {study: dict(known) for study, known in earlier.items()}
        for (study, oid), found in self._definitions.versions.items():
            base_study, base = self._definitions.missing_includes.get((study, oid), ("", ""))
            included = earlier.get(base_study, {}).get(base, {})
            departures = ((name, self._departure(name, found, included.get(name, _NONE))) for name in self._fields)
            versions.setdefault(study, {})[oid] = {name: item for name, item in departures if item != _NONE}
        return versions

    def _departure(self, oid: str, found: Found, departure: Departure) -> Departure:
        """A version may replace an item or its code list, and include the other from an earlier file."""
        field, item = self._fields[oid][1], found.get(("ItemDef", oid))
        if item:
            unit, last = _unit(item), _unit(self._definitions.get("ItemDef", oid) or item)
            is_own = unit == next(iter(field.odm.unit_oids), last)
            departure = replace(departure, unit_oid=unit * (not is_own), unit_name=self._other_name(unit) * is_own)
        if codes := found.get(list_of(item) if item else ("CodeList", field.odm.code_list_oid)):
            other, former = self._codes(oid, codes)
            departure = replace(departure, codes=other, former_codes=former)
        return departure

    def _other_name(self, oid: str) -> str:
        if not ((ours := self._units.get(oid)) and (theirs := self._definitions.units.get(oid))):
            return ""
        names = [theirs.get("Name"), *texts_of(theirs.one("Symbol"), self._language).values()]
        own, given = _plain([ours.name, *ours.symbol.values()]), _plain(names)
        return next(filter(None, names)) if own and given and not own & given else ""

    def _compare_codes(self, oid: str, codes: Element) -> tuple[dict[str, str], dict[str, str]]:
        slot, field = self._fields[oid]
        labels = {option.id: option.shortname for option in field.possible_values}
        other, former = dict[str, str](), dict[str, str]()
        last = options_of(self._definitions.get(codes.tag, codes.get("OID") or codes.get("ID")), self._language)
        for code, texts in options_of(codes, self._language).items():
            # Nothing can be told from a text in another language.
            if texts.keys() & labels.get(code, {}).keys() and not _agree(texts, labels[code]):
                is_reworded = _agree(texts, last.get(code, texts)) and self._once_meant(slot, code, texts)
                (former if is_reworded else other)[code] = next(iter(texts.values()))
        return other, former

    def _once_meant(self, slot: Slot, code: str, texts: Texts) -> bool:
        datasets = (design.datasets.get(slot[0]) for design in self._designs)
        fields = (dataset.fields.get(slot[1]) for dataset in datasets if dataset)
        options = (option for field in fields if field for option in field.possible_values if option.id == code)
        return any(_agree(texts, option.shortname or {"": code}) for option in options)


def _unit(item: Element) -> str:
    return item.one("MeasurementUnitRef").get("MeasurementUnitOID")


def _agree(texts: Texts, others: Texts) -> bool:
    return bool(_plain(texts.values()) & _plain(others.values()))


def _plain(texts: Iterable[str]) -> set[str]:
    return {" ".join(text.casefold().split()) for text in texts} - {""}
