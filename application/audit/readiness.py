"""Whether a server can do its work now. Anyone may ask, so it reads nothing about a person."""

from dataclasses import dataclass

from application.study import Study
from domain.errors import StoreError, Unavailable
from projections.mail.queue import mail_page

MIN_FREE_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Readiness:
    # By what was checked, why it cannot be used.
    faults: dict[str, str]
    position: int | None
    pending_mails: int | None
    free_bytes: int | None


def check_readiness(study: Study) -> Readiness:
    faults, position, pending, free = {}, None, None, None
    try:
        with study.store.read() as transaction:
            position, pending = transaction.position, mail_page(transaction.connection, "PENDING", 0, 0)[1]
    except (StoreError, Unavailable) as error:
        faults["database"] = error.message
    try:
        if (free := study.files.free_bytes()) < MIN_FREE_BYTES:
            faults["files"] = "The disk is full."
    except StoreError as error:
        faults["files"] = error.message
    return Readiness(faults, position, pending, free)
