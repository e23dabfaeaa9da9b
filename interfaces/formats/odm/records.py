"""AuditRecord, Signature and Annotation elements."""

from collections.abc import Sequence
from hashlib import sha256

from interfaces.formats.odm.editions import Edition
from interfaces.formats.odm.markup import element, text_element
from interfaces.formats.odm.metadata import WORKFLOWS_OID, states_oid
from interfaces.formats.odm.structure import oid
from projections.audit.trail import TrailEntry


def user_oid(actor_id: str) -> str:
    return oid("U", actor_id)


def audit_record(entry: TrailEntry, location: str, edition: Edition) -> str:
    return element(
        "AuditRecord",
        element("UserRef", UserOID=user_oid(entry.actor_id)),
        element("LocationRef", LocationOID=location),
        text_element("DateTimeStamp", edition.stamp(entry.time)),
        text_element("ReasonForChange", entry.reason),
        text_element("SourceID", f"action {entry.action_id}"),
    )


def signature(entry: TrailEntry, location: str, edition: Edition) -> str:
    details = entry.details or {}
    return element(
        "Signature",
        element("UserRef", UserOID=user_oid(entry.actor_id)),
        element("LocationRef", LocationOID=location),
        element("SignatureRef", SignatureOID=signature_oid(entry)),
        text_element("DateTimeStamp", edition.stamp(entry.time)),
        text_element("CryptoBindingManifest", f"SHA-256 {details['digest']} at position {details['position']}"),
    )


def signature_oid(entry: TrailEntry) -> str:
    """By the words that the signer saw, which differ between languages and designs."""
    details = entry.details or {}
    words = sha256(f"{details['meaning']}\n{details['statement']}".encode()).hexdigest()[:12]
    return oid("SD", details["workflowId"], details["actionId"], words)


def signature_definition(entry: TrailEntry) -> str:
    details = entry.details or {}
    words = (
        text_element("Meaning", details["meaning"]),
        text_element("LegalReason", details["statement"] or details["meaning"]),
    )
    return element("SignatureDef", *words, OID=signature_oid(entry), Methodology="Electronic")


def annotation(workflow_id: str, state_id: str, messages: Sequence[str]) -> str:
    value = text_element("FlagValue", state_id, CodeListOID=states_oid(workflow_id))
    flag = element("Flag", value, text_element("FlagType", workflow_id, CodeListOID=WORKFLOWS_OID))
    return text_element("Comment", "\n".join(messages) or None) + flag
