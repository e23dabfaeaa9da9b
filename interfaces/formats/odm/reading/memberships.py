"""Takes the sub-study memberships out of our own exports. As notes, they would show to those who may not see them."""

import re

from interfaces.formats.odm.metadata import MEMBERSHIP_OID
from interfaces.formats.odm.reading.elements import Element

_OUR_FILE_OID = re.compile(r"[0-9a-f-]{36}\.[0-9]+")
_COMMENT = re.compile(r"Sub-study [^=]+=.+", re.DOTALL)


class Memberships:
    def __init__(self, root: Element) -> None:
        lists = {item.get("OID") for item in root.all("Study", "MetaDataVersion", "CodeList")}
        # Exports of earlier releases have no flag, so there the text must do.
        self._is_unflagged = bool(_OUR_FILE_OID.fullmatch(root.get("FileOID"))) and MEMBERSHIP_OID not in lists
        self._seen: set[tuple[str, str]] = set()

    def drop_from(self, subject: Element) -> bool:
        """Whether it had any."""
        key = subject.get("SubjectKey")
        kept = [child for child in subject.children if not (child.tag == "Annotation" and self._is_one(key, child))]
        if len(kept) == len(subject.children):
            return False
        # A record of nothing else would still tell who enrolled the subject, and why.
        is_bare = subject.get("TransactionType") == "Update" and all(child.tag == "AuditRecord" for child in kept)
        subject.children = [] if is_bare else kept
        return True

    def _is_one(self, subject_key: str, annotation: Element) -> bool:
        flags, key = annotation.all("Flag", "FlagValue"), (subject_key, annotation.get("SeqNum"))
        if flags or not self._is_unflagged:
            return any(flag.get("CodeListOID") == MEMBERSHIP_OID for flag in flags)
        if _COMMENT.fullmatch(annotation.one("Comment").text):
            self._seen.add(key)
        return key in self._seen
