"""What differs between two study files, by the ids of their parts."""

from collections.abc import Iterator
from typing import Any, Literal

import msgspec
from msgspec import Struct

from domain.design.design import Design


class Difference(Struct, frozen=True):
    """`steps` alternates between a list's key and an id in it, as in `datasetModels, VITALS`."""

    steps: tuple[str, ...]
    change: Literal["added", "retired", "changed"]
    # For a change: the keys whose values differ.
    keys: tuple[str, ...] = ()

    @property
    def path(self) -> str:
        pairs = zip(self.steps[::2], self.steps[1::2], strict=True)
        return ".".join(f"{key}[{model_id}]" for key, model_id in pairs) or "study"


# Their items are told apart by id. Anything else is compared whole.
_BY_ID = frozenset(
    [
        "scopeModels",
        "eventModels",
        "datasetModels",
        "fieldModels",
        "possibleValues",
        "formModels",
        "workflows",
        "states",
        "validators",
        "profiles",
        "crons",
    ]
)


def differences(old: Design, new: Design) -> list[Difference]:
    return list(_compare((), msgspec.to_builtins(old), msgspec.to_builtins(new)))


def _compare(steps: tuple[str, ...], old: dict[str, Any], new: dict[str, Any]) -> Iterator[Difference]:
    def outline(node: dict[str, Any], other: dict[str, Any], key: str) -> Any:
        """Of a list by id, only the order of the items that both have."""
        if key not in _BY_ID:
            return node[key]
        shared = {item["id"] for item in other[key]}
        return [item["id"] for item in node[key] if item["id"] in shared]

    if keys := tuple(key for key in new if outline(old, new, key) != outline(new, old, key)):
        yield Difference(steps, "changed", keys)
    for key in (key for key in new if key in _BY_ID):
        before, after = ({item["id"]: item for item in node[key]} for node in (old, new))
        for model_id in before | after:
            if model_id in before and model_id in after:
                yield from _compare((*steps, key, model_id), before[model_id], after[model_id])
            else:
                yield Difference((*steps, key, model_id), "added" if model_id in after else "retired")
