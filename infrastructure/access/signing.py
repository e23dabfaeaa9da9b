"""Signs checkpoints with Ed25519, and checks their signatures."""

import os
from contextlib import suppress
from pathlib import Path
from secrets import token_hex

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, load_pem_private_key
from msgspec.structs import asdict

from domain.checkpoints import Checkpoint, Statement
from domain.errors import Invalid
from infrastructure.files.durable import sync_folder, write_new

_MAX_KEY_BYTES = 16 * 2**10


class SigningKey:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            try:
                key = load_pem_private_key(file.read(_MAX_KEY_BYTES), None)
            except (ValueError, TypeError, UnsupportedAlgorithm):
                key = None
        if not isinstance(key, Ed25519PrivateKey):
            raise Invalid(f"{path} is not an Ed25519 private key in PEM, without a passphrase.")
        self._key, self.public = key, key.public_key().public_bytes_raw().hex()

    def sign(self, statement: Statement) -> Checkpoint:
        signature = self._key.sign(statement.message()).hex()
        return Checkpoint(**asdict(statement), public_key=self.public, signature=signature)


def create_key(path: Path) -> None:
    """Whole or not at all, and never over one that another process has just made."""
    draft = path.with_name(f".{path.name}.{token_hex(8)}.part")
    try:
        write_new(
            draft, [Ed25519PrivateKey.generate().private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())]
        )
        with suppress(FileExistsError):
            os.link(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


def is_signed(checkpoint: Checkpoint) -> bool:
    """By the key that it names. Whose key that is, is another question."""
    try:
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(checkpoint.public_key))
        key.verify(bytes.fromhex(checkpoint.signature), checkpoint.message())
    except (InvalidSignature, ValueError):
        return False
    return True
