"""Scope codes from a model's `scopeFormat`."""

import re
from itertools import count
from string import ascii_uppercase, digits

from domain.casebook.state import Scope
from domain.casebook.workspace import Census
from domain.design.scopes import ScopeModel
from domain.errors import Invalid
from domain.values.patterns import placeholders, substitute

_ALPHABET = digits + ascii_uppercase
_COUNTER = re.compile(r"(siblingsNumber|sameScopeModelNumber)(?::([0-9]{1,2}))?")


def is_code_placeholder(name: str) -> bool:
    return name in ("parent", "model", "checksum") or _COUNTER.fullmatch(name) is not None


def propose_code(model: ScopeModel, parent: Scope, census: Census) -> str:
    if not model.scope_format:
        raise Invalid.at("code", f"{model.id} has no code format, so a code must be given.")
    used = {match[1] for name in placeholders(model.scope_format) if (match := _COUNTER.fullmatch(name))}
    counts = {name: census.count(model.id, parent.id if name == "siblingsNumber" else None) for name in used}
    for step in count(1):
        code = _spell(model, parent.code, {name: number + step for name, number in counts.items()})
        if not census.code_taken(code):
            return code
        if not counts:
            break
    raise Invalid.at("code", f"The format's only code, {code}, is taken, so another must be given.")


def _spell(model: ScopeModel, parent_code: str, counters: dict[str, int]) -> str:
    def spelled(check_character: str) -> str:
        names = {"parent": parent_code, "model": model.id, "checksum": check_character}

        def value_of(name: str) -> str:
            if counter := _COUNTER.fullmatch(name):
                return str(counters[counter[1]]).zfill(int(counter[2] or 0))
            return names[name]

        return substitute(model.scope_format, value_of)

    return spelled(checksum(spelled("")))


def checksum(text: str) -> str:
    """Luhn mod 36. As in Rodano, "0" counts as its code point: codes already printed must stay valid."""
    total = 0
    for index, character in enumerate(reversed(text)):
        rank = _ALPHABET.find(character)
        total += sum(divmod((rank if rank > 0 else ord(character)) * (2 - index % 2), 36))
    return _ALPHABET[-total % 36]
