"""What a study asks of a password."""

import string

from domain.design.design import Design
from domain.errors import Invalid
from domain.text import unstorable

MIN_LENGTH = 6
MAX_LENGTH = 1000
SPECIAL = "!\"#$%&'()*+,-./:;<=>?@[\\]^_`"


def require_acceptable(design: Design, password: str, place: str = "password") -> None:
    shortest = max(MIN_LENGTH, design.password_length)
    if not shortest <= len(password) <= MAX_LENGTH:
        raise Invalid.at(place, f"Must have from {shortest} to {MAX_LENGTH} characters.")
    if unstorable(password):
        raise Invalid.at(place, "Must have only printable characters.")
    kinds = (string.ascii_uppercase, string.digits, SPECIAL)
    if design.password_strong and not all(set(password) & set(kind) for kind in kinds):
        raise Invalid.at(place, f"Must have a capital letter, a digit and one of {SPECIAL}")
