"""How data elements nest, in the standard and as some systems have it."""

from collections import Counter
from collections.abc import Iterator
from itertools import count

from interfaces.formats.odm.reading.elements import Element, Root

# Stands for an OID that a file left empty.
UNNAMED = "UNNAMED"

_LEVELS = ("StudyEvent", "Form", "ItemGroup")


def subjects_of(root: Root, warnings: list[str]) -> Iterator[tuple[Element, Element]]:
    """Each SubjectData after its ClinicalData, read anew, and in a Snapshot with its repeats numbered."""
    for number, subject in root.subjects:
        if root.get("FileType") != "Transactional":
            warnings += number_unkeyed_repeats(subject)
        yield root.children[number], subject


def events_of(subject: Element) -> list[Element]:
    """Forms that are directly under their subject stand in an event without an OID."""
    own = [Element("StudyEventData", {}, forms[0].line, "", forms)] if (forms := subject.all("FormData")) else []
    return [*own, *subject.all("StudyEventData")]


def is_item(element: Element) -> bool:
    return element.tag.startswith("ItemData")


def unit_of(item: Element) -> str:
    named = item.attributes.get("MeasurementUnitOID", "")
    return named if named or not item.children else item.one("MeasurementUnitRef").get("MeasurementUnitOID")


def number_unkeyed_repeats(parent: Element) -> Iterator[str]:
    """A Snapshot gives each value once, so a sibling without a key that gives one again is a repeat. Gives warnings."""
    tags = {child.tag for child in parent.children}
    for level in (level for level in _LEVELS if f"{level}Data" in tags):
        siblings, given = parent.all(f"{level}Data"), set[tuple[str, ...]]()
        taken = {element.get(f"{level}RepeatKey") for element in siblings}
        keys = (key for number in count(2) if (key := str(number)) not in taken)
        oids = Counter(element.get(f"{level}OID") for element in siblings) if siblings[1:] else Counter()
        for element in siblings:
            yield from number_unkeyed_repeats(element)
            if not element.get(f"{level}RepeatKey") and oids[element.get(f"{level}OID")] > 1:
                if given & (paths := set(_paths(element))):
                    key = element.attributes[f"{level}RepeatKey"] = next(keys)
                    yield f"Line {element.line}: this repeats without a key, and was given the key {key}."
                given |= paths


def _paths(element: Element) -> Iterator[tuple[str, ...]]:
    level = element.tag.removesuffix("Data")
    for child in element.children:
        below = [(child.get("ItemOID"),)] if is_item(child) else _paths(child)
        yield from ((element.get(f"{level}OID"), element.get(f"{level}RepeatKey"), *path) for path in below)
