"""Checks that recur all over a study file: ids that must be unique, and names that must exist."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from domain.design.base import Catalog, Identified
from domain.design.findings import Finding, Severity, each, error
from domain.text import suggestion

Findings = Iterator[Finding]
Names = str | Sequence[str] | Mapping[str, Any]

# What loading puts in the place of a value that it has already reported.
_REPORTED = "?"


def unique(path: str, models: Sequence[Identified], *, exact: bool = False) -> Findings:
    first: dict[str, str] = {}
    for place, model in each(path, models):
        key = model.id if exact else model.id.casefold()
        if first.setdefault(key, place) != place and model.id != _REPORTED:
            yield error(f"{place}.id", f"The id {model.id} is already that of {first[key]}.")
        if model.id.startswith("$"):
            yield error(f"{place}.id", "Ids that start with $ are reserved.")


def known(severity: Severity, path: str, names: Names, among: Catalog[Any] | list[str], what: str) -> Findings:
    """A catalog is searched ignoring case and a list exactly. An empty name is no reference."""
    for place, name in _placed(path, names):
        if name and name != _REPORTED and name not in among:
            hint = suggestion(name, among.ids() if isinstance(among, Catalog) else among)
            yield Finding(severity, place, f"{name} is not {what}.{hint}")


def _placed(path: str, names: Names) -> Iterable[tuple[str, str]]:
    if isinstance(names, str):
        return [(path, names)]
    if isinstance(names, Mapping):
        return [(f"{path}.{name}", name) for name in names]
    return each(path, names)
