"""The metadata of an ODM file, with all its versions and sites merged."""

from collections import Counter
from collections.abc import Iterator

from interfaces.formats.odm.reading.elements import Element

_REFERENCES = {
    "Protocol": ("StudyEventRef", "StudyEventOID"),
    "StudyEventDef": ("FormRef", "FormOID"),
    "FormDef": ("ItemGroupRef", "ItemGroupOID"),
    "ItemGroupDef": ("ItemRef", "ItemOID"),
}
# Anything else is reported as not understood.
_READ = frozenset(
    """ODM Study GlobalVariables StudyName StudyDescription ProtocolName BasicDefinitions MeasurementUnit Symbol
    TranslatedText MetaDataVersion Include Protocol StudyEventRef StudyEventDef FormRef FormDef ItemGroupRef
    ItemGroupDef ItemRef ItemDef Question Description MeasurementUnitRef RangeCheck CheckValue ErrorMessage
    CodeListRef CodeList CodeListItem EnumeratedItem Decode OpenClinica:MultiSelectList
    OpenClinica:MultiSelectListItem OpenClinica:MultiSelectListRef
    redcap:RepeatingInstrumentsAndEvents redcap:RepeatingInstruments
    redcap:RepeatingInstrument redcap:RepeatingEvent""".split()  # noqa: SIM905
)
_READ_ATTRIBUTES = (
    "xml:",
    "xsi:",
    "redcap:Identifier",
    "redcap:FormName",
    "redcap:FieldType",
    "redcap:RepeatInstrument",
)


class Definitions:
    """OpenClinica's sites are studies that include the first, and list only some of its forms. So references add up."""

    def __init__(self, root: Element) -> None:
        studies = root.all("Study")
        self.study = studies[0] if studies else root.one("Study")
        oid = self.study.get("OID")
        self.site_studies = [
            other
            for other in studies[1:]
            if other.get("OID") != oid
            and any(i.get("StudyOID") == oid for i in other.all("MetaDataVersion", "Include"))
        ]
        self.studies = [study for study in studies if study.get("OID") == oid or study in self.site_studies]
        self.locations = {item.get("OID"): item for item in root.all("AdminData", "Location")}
        self.units = {
            unit.get("OID"): unit for study in self.studies for unit in study.all("BasicDefinitions", "MeasurementUnit")
        }
        self._found: dict[tuple[str, str], Element] = {}
        self._references: dict[tuple[str, str], dict[str, Element]] = {}
        self._versions: dict[str, dict[tuple[str, str], Element]] = {}
        for study in self.studies:
            for version in study.all("MetaDataVersion"):
                for definition in version.children:
                    self._add(definition, is_site=study in self.site_studies)
                self._versions[version.get("OID")] = dict(self._found)
        events = self.study.all("GlobalVariables", "redcap:RepeatingInstrumentsAndEvents", "redcap:RepeatingEvent")
        self._repeating_events = {item.get("redcap:UniqueEventName") for item in events} - {""}
        instruments = ("GlobalVariables", "redcap:RepeatingInstrumentsAndEvents", "redcap:RepeatingInstruments")
        self._repeating = {
            item.get("redcap:RepeatInstrument") for item in self.study.all(*instruments, "redcap:RepeatingInstrument")
        }

    def get(self, tag: str, oid: str) -> Element | None:
        return self._found.get((tag, oid))

    def oids(self, tag: str) -> list[str]:
        return [oid for kind, oid in self._found if kind == tag and oid]

    def references(self, tag: str, oid: str = "") -> dict[str, Element]:
        return self._references.get((tag, oid), {})

    def referenced(self, tag: str) -> Counter[str]:
        """How many definitions of this kind name each OID."""
        return Counter(oid for (kind, _), named in self._references.items() if kind == tag for oid in named)

    def repeats(self, tag: str, oid: str) -> bool:
        if not (found := self.get(tag, oid)):
            return False
        is_instrument = tag == "FormDef" and found.get("redcap:FormName") in self._repeating - {""}
        return (
            is_instrument
            or found.get("redcap:UniqueEventName") in self._repeating_events
            or found.get("Repeating") == "Yes"
        )

    def as_in_version(self, version_oid: str, item_oid: str, value: str) -> tuple[str, str | None]:
        """An item's unit and a code's meaning in a version, each only if the last version differs."""
        if len(self._versions) < 2:
            return "", None
        then, now = (
            _meaning(found, item_oid, value) for found in (self._versions.get(version_oid, self._found), self._found)
        )
        return then[0] if then[0] != now[0] else "", then[1] if then[1] and now[1] and then[1] != now[1] else None

    def not_understood(self) -> Counter[str]:
        return Counter(name for study in self.studies for name in _unread(study))

    def _add(self, definition: Element, *, is_site: bool) -> None:
        key = definition.tag, definition.get("OID") or definition.get("ID")
        if not (is_site and key in self._found):
            self._found[key] = definition
        if definition.tag in _REFERENCES:
            tag, attribute = _REFERENCES[definition.tag]
            named = self._references.setdefault(key, {})
            for reference in sorted(definition.all(tag), key=_order):
                if reference.get(attribute):
                    named.setdefault(reference.get(attribute), reference)


def texts_of(element: Element, default_language: str) -> dict[str, str]:
    return {
        language_of(text) or default_language: words
        for text in element.all("TranslatedText")
        if (words := " ".join(text.text.split()))
    }


def language_of(text: Element) -> str:
    language, _, region = text.get("xml:lang").strip().partition("-")
    return f"{language.lower()}-{region}" if region else language.lower()


def descendants(element: Element) -> Iterator[Element]:
    for child in element.children:
        yield child
        yield from descendants(child)


def _meaning(found: dict[tuple[str, str], Element], item_oid: str, value: str) -> tuple[str, str]:
    if not (item := found.get(("ItemDef", item_oid))):
        return "", ""
    codes = found.get(("CodeList", item.one("CodeListRef").get("CodeListOID")))
    entries = (entry for entry in (codes.children if codes else ()) if entry.get("CodedValue") == value)
    decode = next((entry.one("Decode", "TranslatedText").text for entry in entries), "")
    return item.one("MeasurementUnitRef").get("MeasurementUnitOID"), " ".join(decode.split())


def _order(reference: Element) -> int:
    number = reference.get("OrderNumber").strip()
    return int(number[:9]) if number.isascii() and number.isdigit() else 0


def _unread(element: Element) -> Iterator[str]:
    yield from (
        f"{element.tag} {name}" for name in element.attributes if ":" in name and not name.startswith(_READ_ATTRIBUTES)
    )
    for child in element.children:
        yield from _unread(child) if child.tag in _READ else [child.tag]
