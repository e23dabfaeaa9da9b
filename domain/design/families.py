"""Dataset families: copies that are entered apart, and the master that their agreement fills."""

from collections.abc import Iterable, Iterator

from msgspec import Struct

from domain.design.datasets import DatasetModel


class Family(Struct, frozen=True):
    master: DatasetModel
    copies: tuple[DatasetModel, ...]

    @property
    def members(self) -> tuple[DatasetModel, ...]:
        return (self.master, *self.copies)


def members_by_family(datasets: Iterable[DatasetModel]) -> dict[str, list[DatasetModel]]:
    members: dict[str, list[DatasetModel]] = {}
    for dataset in datasets:
        if dataset.family and not dataset.retired:
            members.setdefault(dataset.family.casefold(), []).append(dataset)
    return members


def flaw_of(members: list[DatasetModel]) -> str | None:
    if (masters := sum(member.master for member in members)) != 1:
        return f"it has {masters} masters, not one"
    if len(members) < 3:
        return "it has fewer than two copies"
    if len({member.multiple for member in members}) > 1:
        return "only some of them are multiple"
    return None


def families_of(datasets: Iterable[DatasetModel]) -> Iterator[Family]:
    for members in members_by_family(datasets).values():
        if not flaw_of(members):
            master = next(member for member in members if member.master)
            yield Family(master, tuple(member for member in members if not member.master))
