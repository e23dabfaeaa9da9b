"""Password hashing with Argon2id."""

import unicodedata
from threading import BoundedSemaphore

import argon2

# Each hash takes 64 MB, so a burst of sign-ins queues rather than filling memory.
_SLOTS = BoundedSemaphore(4)


class Argon2Hasher:
    def __init__(self, parameters: argon2.Parameters = argon2.profiles.RFC_9106_LOW_MEMORY) -> None:
        self._hasher = argon2.PasswordHasher.from_parameters(parameters)

    def hash(self, password: str) -> str:
        with _SLOTS:
            return self._hasher.hash(_normal(password))

    def verify(self, password: str, password_hash: str | None) -> bool:
        if password_hash is None:
            self.hash(password)
            return False
        try:
            with _SLOTS:
                return self._hasher.verify(password_hash, _normal(password))
        except (argon2.exceptions.VerificationError, argon2.exceptions.InvalidHashError):
            return False


def _normal(password: str) -> str:
    """Keyboards differ in how they compose an accented letter."""
    return unicodedata.normalize("NFC", password)
