"""Password hashing: Argon2id or bcrypt. Either verifies the other's hashes."""

import base64
import hashlib
import os
import unicodedata
from threading import BoundedSemaphore
from typing import Literal

import argon2
import bcrypt

Scheme = Literal["argon2id", "bcrypt"]

# Each Argon2 hash takes 64 MB and four threads, so a burst of sign-ins queues rather than taking the machine.
_SLOTS = BoundedSemaphore(min(4, max(1, (os.cpu_count() or 1) // 4)))
_BCRYPT_MAX_BYTES = 72


class Hasher:
    def __init__(
        self, scheme: Scheme, parameters: argon2.Parameters = argon2.profiles.RFC_9106_LOW_MEMORY, rounds: int = 12
    ) -> None:
        self._scheme, self._rounds = scheme, rounds
        self._argon2 = argon2.PasswordHasher.from_parameters(parameters)

    def hash(self, password: str) -> str:
        with _SLOTS:
            if self._scheme == "bcrypt":
                return bcrypt.hashpw(_for_bcrypt(password), bcrypt.gensalt(self._rounds)).decode()
            return self._argon2.hash(_normal(password))

    def verify(self, password: str, password_hash: str | None) -> bool:
        if password_hash is None:
            self.hash(password)
            return False
        try:
            with _SLOTS:
                if password_hash.startswith("$2"):
                    return bcrypt.checkpw(_for_bcrypt(password), password_hash.encode())
                return self._argon2.verify(password_hash, _normal(password))
        except (argon2.exceptions.VerificationError, ValueError):
            return False

    def is_outdated(self, password_hash: str) -> bool:
        if self._scheme == "bcrypt":
            return not password_hash.startswith(f"$2b${self._rounds:02}$")
        return password_hash.startswith("$2") or self._argon2.check_needs_rehash(password_hash)


def _normal(password: str) -> bytes:
    """Keyboards differ in how they compose an accented letter."""
    return unicodedata.normalize("NFC", password).encode()


def _for_bcrypt(password: str) -> bytes:
    data = _normal(password)
    return data if len(data) <= _BCRYPT_MAX_BYTES else base64.b64encode(hashlib.sha256(data).digest())
