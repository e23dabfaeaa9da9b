"""What the models of a study file share."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Generic, Literal, TypeVar

from msgspec import Meta, Struct, field

from domain.text import MAX_ID_LENGTH, is_blank

Id = Annotated[str, Meta(min_length=1, max_length=MAX_ID_LENGTH)]
Count = Annotated[int, Meta(ge=0, le=1_000_000_000)]
Ids = tuple[str, ...]
Texts = Mapping[str, str]
Unit = Literal["SECONDS", "MINUTES", "HOURS", "DAYS", "WEEKS", "MONTHS", "YEARS"]


class Node(Struct, frozen=True, kw_only=True, rename="camel", dict=True):
    pass


class Identified(Node, frozen=True, kw_only=True):
    id: Id


class Model(Identified, frozen=True, kw_only=True):
    shortname: Texts = {}
    longname: Texts = {}
    description: Texts = {}
    # Set on a model that an amendment dropped. A file cannot set keys that start with $.
    retired: bool = field(default=False, name="$retired")

    def label(self, languages: Sequence[str]) -> str:
        return translate(self.shortname, languages) or self.id


def translate(texts: Texts, languages: Sequence[str]) -> str:
    """A regional language, such as fr-CA, falls back to its general one before the next is tried."""
    for language in languages:
        while language:
            if not is_blank(texts.get(language)):
                return texts[language]
            language = language.rpartition("-")[0]
    return ""


# A design asks for the same few lists of models again and again.
MAX_PICKS = 1000

M = TypeVar("M", bound=Identified)


class Catalog(Generic[M]):
    """Models in their configured order, looked up by id ignoring case."""

    def __init__(self, models: Iterable[M], built_in: M | None = None) -> None:
        """The built-in model answers to its id in brackets, and is otherwise not there."""
        self._models = {model.id.casefold(): model for model in models}
        self._built_in = built_in
        self._picked: dict[Ids, Catalog[M]] = {}

    def __iter__(self) -> Iterator[M]:
        return iter(self._models.values())

    def __len__(self) -> int:
        return len(self._models)

    def __contains__(self, model_id: str) -> bool:
        return model_id.casefold() in self._models

    def __getitem__(self, model_id: str) -> M:
        if self._built_in and model_id == self._built_in.id:
            return self._built_in
        return self._models[model_id.casefold()]

    def get(self, model_id: str | None) -> M | None:
        return self._models.get(model_id.casefold()) if model_id else None

    def ids(self) -> list[str]:
        return [model.id for model in self]

    def pick(self, ids: Iterable[str]) -> "Catalog[M]":
        """The models named, each once, without the dangling names."""
        if (picked := self._picked.get(named := tuple(ids))) is None:
            picked = Catalog(self[model_id] for model_id in named if model_id in self)
            if len(self._picked) < MAX_PICKS:
                self._picked[named] = picked
        return picked
