"""How data elements nest, in the standard and as REDCap has it."""

from interfaces.formats.odm.reading.elements import Element

# Stands for an OID that a file left empty.
UNNAMED = "UNNAMED"


def events_of(subject: Element) -> list[Element]:
    """Forms that are directly under their subject stand in an event without an OID."""
    own = [Element("StudyEventData", {}, forms[0].line, "", forms)] if (forms := subject.all("FormData")) else []
    return [*own, *subject.all("StudyEventData")]


def is_item(element: Element) -> bool:
    return element.tag.startswith("ItemData")
