"""A checkpoint: a signed statement of where a ledger stood. docs/auditing.md gives the recipe."""

from typing import Annotated

from msgspec import Meta, Struct

FORMAT = 1

Hex32 = Annotated[str, Meta(pattern=r"^[0-9a-f]{64}\Z")]
# As text, because the signature covers the spelling.
Stamp = Annotated[str, Meta(pattern=r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z\Z")]


class Statement(Struct, frozen=True, rename="camel", forbid_unknown_fields=True):
    caseledger_checkpoint: int
    ledger_id: Annotated[str, Meta(pattern=r"^[\w-]{1,100}\Z")]
    position: Annotated[int, Meta(ge=1)]
    hash: Hex32
    # Of the action that ends at the position.
    time: Stamp
    signed_at: Stamp

    def message(self) -> bytes:
        first = f"caseledger checkpoint {self.caseledger_checkpoint}"
        lines = first, self.ledger_id, self.position, self.hash, self.time, self.signed_at
        return "".join(f"{line}\n" for line in lines).encode()


class Checkpoint(Statement, frozen=True):
    public_key: Hex32
    signature: Annotated[str, Meta(pattern=r"^[0-9a-f]{128}\Z")]
