"""The metadata of an ODM file, with all its versions and sites merged."""

from collections import Counter
from collections.abc import Iterator

from interfaces.formats.odm.reading.elements import Element

# Definitions by tag and OID.
Found = dict[tuple[str, str], Element]
# The OIDs of a study and of one of its versions.
VersionKey = tuple[str, str]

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
# ODM's own attributes that the design has no place for.
_DROPPED_ATTRIBUTES = frozenset(
    """Category Comment Domain Origin Purpose Role RoleCodeListOID SASDatasetName SASFieldName SASFormatName SDSVarName
    KeySequence Rank MethodOID ImputationMethodOID CollectionExceptionConditionOID""".split()  # noqa: SIM905
)
_READ_OF_USERS = ("LoginName", "DisplayName", "FullName", "FirstName", "LastName")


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
        self._declared = {
            (study.get("OID"), version.get("OID")): version
            for study in studies
            for version in study.all("MetaDataVersion")
        }
        self._found: Found = {}
        self._references: dict[tuple[str, str], dict[str, Element]] = {}
        self.versions: dict[VersionKey, Found] = {}
        # What a version includes, directly or not, that this file lacks.
        self.missing_includes: dict[VersionKey, VersionKey] = {}
        self._read_versions: set[Element] = set()
        for study in self.studies:
            for version in study.all("MetaDataVersion"):
                self._add_version(study, version)
        # Those of a library too, if a version includes from it.
        used = [s for s in studies if s in self.studies or self._read_versions.intersection(s.all("MetaDataVersion"))]
        self._root, self._used, self._unused = root, used, len(studies) - len(used)
        self.units = {
            unit.get("OID"): unit
            for study in sorted(used, key=self.studies.__contains__)
            for unit in study.all("BasicDefinitions", "MeasurementUnit")
        }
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

    def not_understood(self) -> Counter[str]:
        names = Counter(name for study in self._used for name in _unread(study))
        names.update(_unread_beside_studies(self._root))
        return names + Counter(Study=self._unused)

    def _add_version(self, study: Element, version: Element) -> None:
        key, found = (study.get("OID"), version.get("OID")), Found()
        for part in reversed(self._with_included(key, version)):
            found |= {_key(definition): definition for definition in part.children}
            for definition in () if part in self._read_versions else part.children:
                self._add_references(definition)
            self._read_versions.add(part)
        self.versions[key] = found
        # A site adds to its study's definitions, and replaces none.
        is_site = study in self.site_studies
        self._found |= {name: item for name, item in found.items() if not (is_site and name in self._found)}

    def _with_included(self, key: VersionKey, version: Element) -> list[Element]:
        parts = {version: None}
        while (include := version.one("Include")).tag:
            named = include.get("StudyOID"), include.get("MetaDataVersionOID")
            if (included := self._declared.get(named)) is None:
                self.missing_includes[key] = named
            if included is None or included in parts:
                break
            parts[version := included] = None
        return list(parts)

    def _add_references(self, definition: Element) -> None:
        if definition.tag in _REFERENCES:
            tag, attribute = _REFERENCES[definition.tag]
            named = self._references.setdefault(_key(definition), {})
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


def list_of(item: Element) -> tuple[str, str]:
    """The tag and OID of an item's options."""
    if several := item.one("OpenClinica:MultiSelectListRef").get("MultiSelectListID"):
        return "OpenClinica:MultiSelectList", several
    return "CodeList", item.one("CodeListRef").get("CodeListOID")


def options_of(codes: Element | None, default_language: str) -> dict[str, dict[str, str]]:
    return {
        code: texts_of(entry.one("Decode"), default_language)
        for entry in (codes.children if codes else ())
        if (code := entry.get("CodedValue") or entry.get("CodedOptionValue")).strip()
    }


def _key(definition: Element) -> tuple[str, str]:
    return definition.tag, definition.get("OID") or definition.get("ID")


def _order(reference: Element) -> int:
    number = reference.get("OrderNumber").strip()
    return int(number[:9]) if number.isascii() and number.isdigit() else 0


def _unread_beside_studies(root: Element) -> Iterator[str]:
    yield from (child.tag for child in root.children if child.tag == "Association")
    for user in root.all("AdminData", "User"):
        yield from (f"User {child.tag}" for child in user.children if child.tag not in _READ_OF_USERS)
    for meaning in root.all("AdminData", "SignatureDef"):
        yield from ["SignatureDef Methodology"] * (meaning.get("Methodology") == "Digital")


def _unread(element: Element) -> Iterator[str]:
    for name, value in element.attributes.items():
        is_foreign = ":" in name and not name.startswith(_READ_ATTRIBUTES)
        # Only an item is asked for here, and no event has a schedule.
        is_demand = (name, value) in (("Mandatory", "Yes"), ("Type", "Scheduled")) and element.tag != "ItemRef"
        if is_foreign or is_demand or (name in _DROPPED_ATTRIBUTES and value):
            yield f"{element.tag} {name}"
    for child in element.children:
        yield from _unread(child) if child.tag in _READ else [child.tag]
