"""A small study in ODM, and the parts of files for it."""

from itertools import count

REPEATING = 'StudyEventOID="R" StudyEventRepeatKey="1"'
_FILE_OIDS = count()


def weight(unit):
    return f'<ItemDef OID="W" DataType="float"><MeasurementUnitRef MeasurementUnitOID="{unit}"/></ItemDef>'


def codes(meaning):
    decode = f'<Decode><TranslatedText xml:lang="en">{meaning}</TranslatedText></Decode>'
    return f'<CodeList OID="CL" DataType="integer"><CodeListItem CodedValue="1">{decode}</CodeListItem></CodeList>'


METADATA = f"""
<StudyEventDef OID="V" Repeating="No"><FormRef FormOID="F"/></StudyEventDef>
<StudyEventDef OID="R" Repeating="Yes"><FormRef FormOID="F"/></StudyEventDef>
<FormDef OID="F"><ItemGroupRef ItemGroupOID="G"/><ItemGroupRef ItemGroupOID="ROWS"/></FormDef>
<ItemGroupDef OID="G" Name="G">{"".join(f'<ItemRef ItemOID="{oid}"/>' for oid in "NWCUX")}</ItemGroupDef>
<ItemGroupDef OID="ROWS" Repeating="Yes"><ItemRef ItemOID="T"/></ItemGroupDef>
<ItemDef OID="N" DataType="integer"/><ItemDef OID="T" DataType="text"/><ItemDef OID="X" DataType="text"/>
<ItemDef OID="U" DataType="integer">
  <MeasurementUnitRef MeasurementUnitOID="KG"/><MeasurementUnitRef MeasurementUnitOID="LB"/></ItemDef>
<ItemDef OID="C" DataType="integer"><CodeListRef CodeListOID="CL"/></ItemDef>{weight("KG")}{codes("Male")}
"""


def version(oid, definitions):
    return f'<MetaDataVersion OID="{oid}">{definitions}</MetaDataVersion>'


def include(study_oid, oid):
    return f'<Include StudyOID="{study_oid}" MetaDataVersionOID="{oid}"/>'


def study(*versions, oid="S"):
    units = '<MeasurementUnit OID="KG" Name="kg"/><MeasurementUnit OID="LB" Name="lb"/>'
    return f'<Study OID="{oid}"><BasicDefinitions>{units}</BasicDefinitions>{"".join(versions)}</Study>'


def file(data, head="", version=1, study="S", **attributes):
    attributes = {"FileType": "Transactional", "FileOID": next(_FILE_OIDS), **attributes}
    root = " ".join(f'{name}="{value}"' for name, value in attributes.items())
    section = f'<ClinicalData StudyOID="{study}" MetaDataVersionOID="{version}">{data}</ClinicalData>'
    return f"<ODM {root}>{head}{section}</ODM>".encode()


def typed(transaction):
    return f' TransactionType="{transaction}"' if transaction else ""


def subject(groups, transaction="", key="P1", event='StudyEventOID="V"', own="", forms=""):
    forms += f'<FormData FormOID="F">{groups}</FormData>' if groups else ""
    inner = f"<StudyEventData {event}>{forms}</StudyEventData>"
    return f'<SubjectData SubjectKey="{key}"{typed(transaction)}>{own}{inner}</SubjectData>'


def group(*items, oid="G", key="", transaction=""):
    keyed = f' ItemGroupRepeatKey="{key}"' if key else ""
    return f'<ItemGroupData ItemGroupOID="{oid}"{keyed}{typed(transaction)}>{"".join(items)}</ItemGroupData>'


def item(oid, value, transaction="", inner=""):
    return f'<ItemData ItemOID="{oid}" Value="{value}"{typed(transaction)}>{inner}</ItemData>'


def said(report, words):
    return any(words in text for text in (report["warnings"] if isinstance(report, dict) else report.warnings))
