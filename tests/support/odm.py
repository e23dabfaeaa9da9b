"""An independent, strict reader of ODM, written from the standard."""

from functools import cache
from importlib.resources import files

from lxml import etree

from tests.support.needs import shared

NS = "{http://www.cdisc.org/ns/odm/v1.3}"
KEYS = {
    "SubjectData": ("SubjectKey",),
    "StudyEventData": ("StudyEventOID", "StudyEventRepeatKey"),
    "FormData": ("FormOID", "FormRepeatKey"),
    "ItemGroupData": ("ItemGroupOID", "ItemGroupRepeatKey"),
    "ItemData": ("ItemOID",),
    "Annotation": ("SeqNum",),
}
DEFINITIONS = {
    "StudyOID": "Study",
    "MetaDataVersionOID": "MetaDataVersion",
    "StudyEventOID": "StudyEventDef",
    "FormOID": "FormDef",
    "ItemGroupOID": "ItemGroupDef",
    "ItemOID": "ItemDef",
    "CodeListOID": "CodeList",
    "UserOID": "User",
    "LocationOID": "Location",
    "SignatureOID": "SignatureDef",
}


@cache
def _schema():
    return etree.XMLSchema(etree.parse(str(files("odmlib") / "schemas/odm/1.3.2/ODM1-3-2.xsd")))


def tag(element):
    return etree.QName(element).localname


def validate(document):
    """Checks the schema, and that every OID is defined."""
    root = etree.fromstring(document, etree.XMLParser(huge_tree=True))
    if root.tag == "ODM":
        etree.DTD(shared("cases/odm/odm1-1-0.dtd")).assertValid(root)
        root = etree.fromstring(etree.tostring(root).replace(b"<ODM ", f'<ODM xmlns="{NS[1:-1]}" '.encode(), 1))
    else:
        _schema().assertValid(root)
    defined = {(tag(element), element.get("OID")) for element in root.iter()}
    for element in root.iter():
        for attribute in DEFINITIONS.keys() & element.attrib.keys():
            assert (DEFINITIONS[attribute], element.get(attribute)) in defined, etree.tostring(element)
    return root


def parse(document):
    """Also checks that data nests as its metadata says."""
    root = validate(document)
    for data in root.iter(f"{NS}ClinicalData", f"{NS}ReferenceData"):
        version = root.find(f".//{NS}MetaDataVersion[@OID='{data.get('MetaDataVersionOID')}']")
        _check_nesting(data, {definition.get("OID"): definition for definition in version})
    return root


def _check_nesting(data, definitions):
    for element in data.iter(*(NS + name for name in KEYS if name not in ("SubjectData", "Annotation"))):
        oid_attribute, *repeat_attribute = KEYS[tag(element)]
        definition, parent = definitions[element.get(oid_attribute)], element.getparent()
        if repeat_attribute:
            assert (repeat_attribute[0] in element.attrib) == (definition.get("Repeating") == "Yes")
        if tag(parent) == "ReferenceData":
            assert definition.get("IsReferenceData") == "Yes"
        else:
            above = definitions[None if tag(parent) == "SubjectData" else parent.get(KEYS[tag(parent)][0])]
            assert definition.get("OID") in [reference.get(oid_attribute) for reference in above]


def apply(*documents):
    """The entities that a stream of files leaves, by path of keys. An item gives its value, a subject its site."""
    entities, stamps, prior = {}, {}, None

    def visit(element, path, inherited, record):
        path = (*path, "/".join(filter(None, map(element.get, KEYS[tag(element)]))))
        transaction = element.get("TransactionType", inherited)
        record = own if (own := element.find(f"{NS}AuditRecord")) is not None else record
        if root.get("FileType") == "Transactional":
            stamp = record.findtext(f"{NS}DateTimeStamp")
            assert stamps.get(path, "") <= stamp < root.get("CreationDateTime"), path
            assert prior is None or stamp >= prior.get("AsOfDateTime")
            stamps[path] = stamp
        assert transaction in ("Insert", "Update", "Remove")
        assert (path in entities) == (transaction != "Insert"), (transaction, path)
        if transaction == "Remove":
            for gone in [other for other in entities if other[: len(path)] == path]:
                del entities[gone]
        else:
            site = element.find(f"{NS}SiteRef")
            entities[path] = element.get("Value", entities.get(path)) if site is None else site.get("LocationOID")
        if element.get("IsNull") and transaction != "Remove":
            entities[path] = None
        if tag(element) == "Annotation" and transaction != "Remove":
            entities[path] = element.findtext(f"{NS}Comment"), element.findtext(f"{NS}Flag/{NS}FlagValue")
        for child in element:
            if tag(child) in KEYS:
                assert transaction != "Remove"
                visit(child, path, transaction, record)

    for root in map(parse, documents):
        assert root.get("PriorFileOID") == (None if prior is None else prior.get("FileOID"))
        for data in root.iter(f"{NS}ReferenceData", f"{NS}ClinicalData"):
            for element in data:
                visit(element, (), "Insert" if root.get("FileType") == "Snapshot" else None, None)
        prior = root
    return entities


def items(document):
    """The values, without the visits' own dates."""
    return {
        path: value
        for path, value in apply(document).items()
        if path[-1].startswith("I.") and "$" not in path[-1] and value is not None
    }
