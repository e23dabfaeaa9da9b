"""Audit records, signatures and annotations, with OpenClinica's audit logs and discrepancy notes."""

import re
from collections.abc import Container, Iterator
from datetime import datetime
from functools import lru_cache

from msgspec.structs import replace

from domain.events import Origin
from domain.imports.batch import QueryStep, Remark, SourceSignature
from domain.imports.migration import QUERY_WORKFLOW_ID
from domain.imports.notices import Notices
from interfaces.formats.odm.metadata import WORKFLOWS_OID
from interfaces.formats.odm.reading.elements import Element

_TIME = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)-?[T ](\d\d?):(\d\d?)(?::(\d\d?)(\.\d+)?)?(Z|[-+]\d\d:?\d\d)?", re.ASCII)
_NOTE_STATES = {"Resolution Proposed": "ANSWERED", "Closed": "CLOSED", "Not Applicable": "CLOSED"}
# These only repeat what the metadata says.
_DERIVED = ("redcap:RecordIdField", "redcap:UniqueEventName", "xsi:", "xml:")
_LEVELS = ("StudyEvent", "Form", "ItemGroup", "Item")
_PLAIN_TAGS = frozenset(f"{level}Data" for level in _LEVELS)
_PLAIN_ATTRIBUTES = frozenset(
    ("Value", "IsNull", "TransactionType", *(level + part for level in _LEVELS for part in ("OID", "RepeatKey")))
)
_LOGS = "OpenClinica:AuditLogs", "OpenClinica:AuditLog"


def has_no_history(element: Element) -> bool:
    """True of most elements of most files, and far quicker than looking for each kind."""
    if not _PLAIN_ATTRIBUTES.issuperset(element.attributes):
        return False
    return not element.children or all(child.tag in _PLAIN_TAGS for child in element.children)


class History:
    def __init__(self, root: Element, notices: Notices) -> None:
        self._notices = notices
        self._users = {user.get("OID").strip(): _name(user) for user in root.all("AdminData", "User")}
        self._locations = {place.get("OID"): place.get("Name") for place in root.all("AdminData", "Location")}
        self._meanings = {item.get("OID"): item for item in root.all("AdminData", "SignatureDef")}
        self._by_id = {
            (tag, item.get("ID")): item
            for data in root.children
            for tag in ("AuditRecord", "Signature", "Annotation")
            for item in data.all(f"{tag}s", tag)
        }

    def origin(self, element: Element) -> Origin | None:
        return next(map(self._origin, self._attached(element, "AuditRecord")), None)

    def about(self, element: Element) -> Iterator[Remark | SourceSignature | QueryStep]:
        """All but its audit record and, for an item, the log of its values."""
        facts = [f"{k}: {v}" for k, v in element.attributes.items() if ":" in k and not k.startswith(_DERIVED)]
        facts += [
            f"Investigator: {self._user(item.get('UserOID')).user_name}" for item in element.all("InvestigatorRef")
        ]
        if facts:
            yield Remark("\n".join(facts))
        for record in self._attached(element, "AuditRecord")[1:]:
            yield Remark("A further audit record.", self._origin(record))
        for log in () if element.tag.startswith("ItemData") else self._logs(element):
            values = [f"{name}: {log.get(name)}" for name in ("ValueType", "OldValue", "NewValue") if log.get(name)]
            yield Remark("\n".join([log.get("AuditType"), *values]), self._log_origin(log))
        for note in element.all("OpenClinica:DiscrepancyNotes", "OpenClinica:DiscrepancyNote"):
            yield from self._discrepancy(note)
        for item in self._attached(element, "Annotation"):
            yield (said := _annotation(item, element.get("TransactionType")))
            if isinstance(said, Remark) and item.get("TransactionType") in ("Update", "Upsert", "Context"):
                self._notices.add(f"Line {item.line}", "A note is never replaced, so this Annotation is a further one.")
        for signature in self._attached(element, "Signature"):
            oid = signature.one("SignatureRef").get("SignatureOID")
            meaning = self._meanings.get(oid) or signature.one("")
            self._expect(signature, "SignatureDef", oid, self._meanings)
            words = (
                meaning.one("Meaning").text,
                meaning.one("LegalReason").text,
                signature.one("CryptoBindingManifest").text,
            )
            yield SourceSignature(oid, words[0].strip(), words[1].strip(), words[2].strip(), self._origin(signature))

    def earlier_values(self, item: Element) -> tuple[list[tuple[Origin, str | None]], list[Remark]]:
        """With a remark wherever a log's old value is not the one before it."""
        values, remarks = list[tuple[Origin, str | None]](), list[Remark]()
        for log in self._logs(item):
            origin, old = self._log_origin(log), log.get("OldValue")
            if old and old != (values[-1][1] if values else None):
                remarks.append(Remark(f"The value before this change was: {old}", origin))
            is_deleted = "deleted" in log.get("AuditType").lower() and not log.get("NewValue")
            values.append((origin, None if is_deleted else log.get("NewValue")))
        return values, remarks

    def _attached(self, element: Element, tag: str) -> list[Element]:
        named = self._by_id.get((tag, element.get(f"{tag}ID"))) if element.get(f"{tag}ID") else None
        return [*element.all(tag), *([named] if named else [])]

    def _origin(self, record: Element) -> Origin:
        location = record.one("LocationRef").get("LocationOID")
        self._expect(record, "User", record.one("UserRef").get("UserOID").strip(), self._users)
        self._expect(record, "Location", location, self._locations)
        return replace(
            self._user(record.one("UserRef").get("UserOID"), record.one("DateTimeStamp").text),
            location_oid=location,
            location_name=self._locations.get(location, ""),
            reason=record.one("ReasonForChange").text,
            source_id=record.one("SourceID").text,
        )

    def _expect(self, record: Element, tag: str, oid: str, defined: Container[str]) -> None:
        if oid and oid not in defined:
            message = f"The file has no {tag} {oid[:100]!r}, so only its OID was kept. Repeat AdminData in each file."
            self._notices.add(f"Line {record.line}", message)

    def _user(self, oid: str, time: str = "") -> Origin:
        oid, repaired = oid.strip(), _repaired(time.strip())
        written = "" if repaired == time.strip() else time.strip()
        return Origin(user_oid=oid, user_name=self._users.get(oid) or oid, time=repaired, written_time=written)

    def _logs(self, element: Element) -> list[Element]:
        """Oldest first. Their ids are numbered, which orders those of one second."""
        return sorted(
            element.all(*_LOGS), key=lambda log: (log.get("DateTimeStamp"), len(log.get("ID")), log.get("ID"))
        )

    def _log_origin(self, log: Element) -> Origin:
        origin = self._user(log.get("UserID"), log.get("DateTimeStamp"))
        return replace(
            origin, reason=log.get("ReasonForChange"), source_id=f"{log.get('ID')} {log.get('AuditType')}".strip()
        )

    def _discrepancy(self, note: Element) -> Iterator[QueryStep]:
        children = sorted(note.all("OpenClinica:ChildNote"), key=lambda child: (len(child.get("ID")), child.get("ID")))
        for step in children or [note]:
            words = (step.one(f"OpenClinica:{tag}").text.strip() for tag in ("Description", "DetailedNote"))
            status = (note if step is [note, *children][-1] else step).get("Status")
            origin = self._user(step.one("UserRef").get("UserOID"), step.get("DateCreated") or step.get("DateUpdated"))
            text = " ".join(filter(None, words)) or note.get("NoteType")
            yield QueryStep(note.get("ID"), QUERY_WORKFLOW_ID, _NOTE_STATES.get(status, "OPEN"), text, origin)


def _annotation(annotation: Element, inherited: str) -> Remark | QueryStep:
    comment, flags = annotation.one("Comment").text, annotation.all("Flag")
    is_removed = (annotation.get("TransactionType") or inherited) == "Remove"
    if is_removed:
        return QueryStep(annotation.get("SeqNum"), QUERY_WORKFLOW_ID, None, f"Annotation {annotation.get('SeqNum')}")
    if len(flags) == 1 and flags[0].one("FlagType").get("CodeListOID") == WORKFLOWS_OID:
        return QueryStep(
            annotation.get("SeqNum"), flags[0].one("FlagType").text, flags[0].one("FlagValue").text, comment
        )
    marks = (f"{flag.one('FlagType').text.strip() or 'Flag'}: {flag.one('FlagValue').text.strip()}" for flag in flags)
    return Remark("\n".join(filter(None, [comment.strip(), *marks])))


def _name(user: Element) -> str:
    parts = " ".join(user.one(tag).text for tag in ("FirstName", "LastName"))
    names = (user.one("FullName").text, user.one("DisplayName").text, parts, user.one("LoginName").text)
    return next((" ".join(name.split()) for name in names if name.strip()), "")


@lru_cache(maxsize=1000)
def _repaired(text: str) -> str:
    """A valid xs:dateTime for a stamp with only slips in its punctuation, else ""."""
    if not (match := _TIME.fullmatch(text.removesuffix("-99:99"))):
        return ""
    year, month, day, hour, minute, second, fraction, zone = match.groups("")
    zone = zone if len(zone) != 5 else f"{zone[:3]}:{zone[3:]}"
    time = f"{year}-{month}-{day}T{hour:0>2}:{minute:0>2}:{second:0>2}{fraction}{zone}"
    try:
        offset = datetime.fromisoformat(time).utcoffset()
    except ValueError:
        return ""
    return time if not offset or abs(offset.total_seconds()) <= 14 * 3600 else ""
