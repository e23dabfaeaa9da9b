"""AuditRecord, Signature and Annotation elements. What a migration brought keeps its own user, place and time."""

from collections.abc import Sequence
from functools import lru_cache
from hashlib import sha256

import msgspec

from domain.events import Origin
from interfaces.formats.odm.editions import Edition
from interfaces.formats.odm.markup import element, text_element
from interfaces.formats.odm.metadata import MEMBERSHIP_CODE, MEMBERSHIP_OID, WORKFLOWS_OID, states_oid
from interfaces.formats.odm.structure import oid
from projections.audit.trail import TrailEntry

# For a user or location that another system's record left out.
UNKNOWN_OID = "UNKNOWN"
MEMBERSHIP_FLAG = element("Flag", text_element("FlagValue", MEMBERSHIP_CODE, CodeListOID=MEMBERSHIP_OID))


def user_oid(actor_id: str) -> str:
    return oid("U", actor_id)


def origin_of(entry: TrailEntry) -> Origin | None:
    found = (entry.details or {}).get("origin")
    return None if found is None else msgspec.convert(found, Origin)


def is_signature(entry: TrailEntry) -> bool:
    return entry.kind == "signature" or entry.change == "signature-kept"


def audit_record(entry: TrailEntry, location: str, edition: Edition) -> str:
    reason, source = entry.reason, f"action {entry.action_id}"
    if origin := origin_of(entry):
        unread = f"(dated {origin.written_time or 'by no stamp'})" if not origin.time else ""
        reason, source = origin.reason, " ".join(filter(None, (origin.source_id, unread)))
    who, when = _who_and_when(entry, location, edition)
    return element(
        "AuditRecord",
        who,
        when,
        text_element("ReasonForChange", reason or None),
        text_element("SourceID", source or None),
    )


def signature(entry: TrailEntry, location: str, edition: Edition) -> str:
    details, (who, when) = entry.details or {}, _who_and_when(entry, location, edition)
    binding = f"SHA-256 {details['digest']} at position {details['position']}" if "digest" in details else None
    return element(
        "Signature",
        who,
        element("SignatureRef", SignatureOID=signature_oid(entry)),
        when,
        text_element("CryptoBindingManifest", binding or details.get("manifest")),
    )


def signature_oid(entry: TrailEntry) -> str:
    """By the words that the signer saw, which differ between languages and designs."""
    details = entry.details or {}
    if entry.kind == "note":
        return str(details["oid"] or UNKNOWN_OID)
    words = sha256(f"{details['meaning']}\n{details['statement']}".encode()).hexdigest()[:12]
    return oid("SD", details["workflowId"], details["actionId"], words)


def signature_definition(entry: TrailEntry) -> str:
    details = entry.details or {}
    reason = details.get("statement") or details.get("legalReason") or details["meaning"]
    words = text_element("Meaning", details["meaning"]), text_element("LegalReason", reason)
    return element("SignatureDef", *words, OID=signature_oid(entry), Methodology="Electronic")


def annotation(workflow_id: str, state_id: str, messages: Sequence[str]) -> str:
    value = text_element("FlagValue", state_id, CodeListOID=states_oid(workflow_id))
    flag = element("Flag", value, text_element("FlagType", workflow_id, CodeListOID=WORKFLOWS_OID))
    return text_element("Comment", "\n".join(messages) or None) + flag


def attributed(entry: TrailEntry, text: str) -> str:
    """An Annotation has no user and no time of its own."""
    if not (origin := origin_of(entry)):
        return text
    by = ", ".join(filter(None, (origin.user_name, origin.time or origin.written_time, origin.source_id)))
    return f"{by}: {text}" + (f" Reason: {origin.reason}" if origin.reason else "")


def _who_and_when(entry: TrailEntry, location: str, edition: Edition) -> tuple[str, str]:
    user, time = user_oid(entry.actor_id), edition.stamp(entry.time)
    if origin := origin_of(entry):
        user, location = origin.user_oid or UNKNOWN_OID, origin.location_oid or location
        time = edition.foreign_stamp(origin.time) if origin.time else time
    return _references(user, location), text_element("DateTimeStamp", time)


@lru_cache(maxsize=1000)
def _references(user: str, location: str) -> str:
    return element("UserRef", UserOID=user) + element("LocationRef", LocationOID=location)
