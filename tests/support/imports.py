"""Importing files, and reading their values as literally as possible, without the product's help."""

from lxml import etree

from application.imports.imports import ImportOptions, get_setting, migrate
from interfaces.formats.odm.reading.drafting import draft_study
from interfaces.formats.odm.reading.elements import read_odm
from interfaces.formats.odm.reading.planning import plan_odm

_KEYS = ("SubjectKey", "StudyEventOID", "StudyEventRepeatKey", "FormOID", "FormRepeatKey", "ItemGroupOID")


def design_of(document):
    return draft_study(read_odm([document])).document


def take_over(site, document, **options):
    site.clock.advance(seconds=1)
    plan = plan_odm(read_odm([document]), get_setting(site.operator), migrating=True)
    return migrate(site.operator, plan, ImportOptions(**options))


def send(site, kind, content, expect=None, **parameters):
    content = content.encode() if isinstance(content, str) else content
    return site.call("POST", f"/v1/imports/{kind}", expect, params=parameters, content=content)


def _items(document):
    root = etree.fromstring(document, etree.XMLParser(huge_tree=True, resolve_entities=False))
    for item in root.iter(etree.Element):
        if etree.QName(item).localname.startswith("ItemData"):
            around = {name: value for above in item.iterancestors() for name, value in above.attrib.items()}
            key = (*(around.get(name, "") for name in (*_KEYS, "ItemGroupRepeatKey")), item.get("ItemOID"))
            yield key, item, item.get("Value") if etree.QName(item).localname == "ItemData" else item.text


def literal_values(document):
    """The last value under each key, unless it is empty. Reference data has no subject."""
    last = {key: value for key, _, value in _items(document) if "$" not in key[-1]}
    return {key: value for key, value in last.items() if value}


def audited_values(document):
    """Each transaction on an item, with the user, time and reason of its own AuditRecord."""
    return [
        (
            key,
            value,
            record.find("{*}UserRef").get("UserOID"),
            *map(record.findtext, ("{*}DateTimeStamp", "{*}ReasonForChange")),
        )
        for key, item, value in _items(document)
        for record in item.findall("{*}AuditRecord")
    ]


def odm_file(data, metadata="", file_type="Transactional", study="S.TRIAL", **attributes):
    more = "".join(f' {name}="{value}"' for name, value in {"FileOID": "F", **attributes}.items())
    described = f'<Study OID="{study}"><MetaDataVersion OID="1" Name="1">{metadata}</MetaDataVersion></Study>'
    return (
        f'<ODM xmlns="http://www.cdisc.org/ns/odm/v1.3" FileType="{file_type}"{more}>{described * bool(metadata)}\n'
        f'<ClinicalData StudyOID="{study}" MetaDataVersionOID="1">\n{data}\n</ClinicalData></ODM>'
    ).encode()
