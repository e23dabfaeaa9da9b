"""A field's `matcher`: a regular expression written for Java."""

from functools import lru_cache

import regex

TIME_LIMIT_SECONDS = 0.25
MAX_LENGTH = 2000
MAX_EXPANSION = 100_000

# Java reads these as ASCII only. Its nested classes and `&&` are what VERSION1 gives.
_ASCII = {
    "d": "[0-9]",
    "D": "[^0-9]",
    "w": "[0-9A-Za-z_]",
    "W": "[^0-9A-Za-z_]",
    "s": r"[ \t\n\x0b\f\r]",
    "S": r"[^ \t\n\x0b\f\r]",
    **{
        f"{letter}{{{name}}}": rf"[{negation}[\p{{ASCII}}&&\p{{posix_{name.lower()}}}]]"
        if name in ("Alnum", "Digit", "Punct", "XDigit")
        else rf"[{negation}[\p{{ASCII}}&&\p{{{name}}}]]"
        for name in ("Lower", "Upper", "Alpha", "Digit", "Alnum", "Punct", "Graph", "Print", "Blank", "XDigit", "Space")
        for letter, negation in (("p", ""), ("P", "^"))
    },
}
_ESCAPE = regex.compile(r"\\Q(.*?)(?:\\E|$)|\\([pP]\{\w+\}|.)", regex.DOTALL)
_REPEAT = regex.compile(r"([)}]?)\{([0-9]+)")


def _translate(escape: regex.Match[str]) -> str:
    quoted, letter = escape.groups()
    return regex.escape(quoted) if letter is None else _ASCII.get(letter, escape[0])


@lru_cache(maxsize=4096)
def compile_matcher(matcher: str) -> regex.Pattern[str]:
    """Raises ValueError if the expression is faulty."""
    if len(matcher) > MAX_LENGTH:
        raise ValueError(f"it has more than {MAX_LENGTH} characters")
    if _expansion(matcher) > MAX_EXPANSION:
        raise ValueError("its repeat counts are too large")
    try:
        return regex.compile(_ESCAPE.sub(_translate, matcher), regex.VERSION1)
    except (regex.error, RecursionError) as fault:
        raise ValueError(getattr(fault, "msg", "it is nested too deeply")) from None


def _expansion(matcher: str) -> int:
    """A bound on the copies that compiling makes: it unrolls each repeat's minimum count."""
    of_groups, of_atoms = 1, 1
    for after_group, count in _REPEAT.findall(matcher):
        if after_group == ")":
            of_groups *= max(int(count), 1)
        else:
            of_atoms = max(of_atoms, int(count))
    return of_groups * of_atoms


def matches(matcher: str, text: str) -> bool:
    """Raises TimeoutError rather than let a runaway expression hold the ledger."""
    return compile_matcher(matcher).fullmatch(text, timeout=TIME_LIMIT_SECONDS) is not None
