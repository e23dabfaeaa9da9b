"""`${name}` substitution, as labels and scope codes use it. What is substituted is never read again."""

import re
from collections.abc import Callable

_PLACEHOLDER = re.compile(r"\$\{([^{}]*)\}")


def placeholders(pattern: str) -> list[str]:
    return _PLACEHOLDER.findall(pattern)


def substitute(pattern: str, value_of: Callable[[str], str]) -> str:
    return _PLACEHOLDER.sub(lambda match: value_of(match[1]), pattern)
