"""A row of the route table. What it takes and gives is read from its operation's signature."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar, get_type_hints

from application.files.transfers import FileContent
from application.messages import Body, Query

T = TypeVar("T")


@dataclass(frozen=True)
class Download:
    media_type: str
    # Or what gives it from the result. It must need no quoting.
    file_name: str | Callable[[Any], str]
    write: Callable[[Any], Iterable[str | bytes]]


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    operation: Callable[..., Any]
    status: int = 200
    public: bool = False
    download: Download | None = None
    # For a route whose body is a file: the query that must pass before any of it is taken.
    upload: Callable[..., Any] | None = None
    # Needed only where two routes share an operation.
    name: str = ""
    # Where a success may also be a 201: whether this result is one.
    created: Callable[[Any], bool] | None = None
    # The last parameter of the path is users' text, which may hold a slash.
    open_ended: bool = False
    # As Bridge's clients expect, what is invalid is a 400 and not a 422.
    bridge: bool = False

    @property
    def pattern(self) -> str:
        return f"{self.path[:-1]}:path}}" if self.open_ended else self.path

    @cached_property
    def _hints(self) -> dict[str, Any]:
        return get_type_hints(self.operation, include_extras=True)

    @cached_property
    def path_types(self) -> dict[str, type]:
        """In the order of the operation's arguments."""
        return {name: self._hints[_snake(name)] for name in re.findall(r"\{(\w+)\}", self.path)}

    @cached_property
    def body_type(self) -> type[Body] | None:
        return self._argument(Body)

    @cached_property
    def query_type(self) -> type[Query] | None:
        return self._argument(Query)

    @property
    def result_type(self) -> Any:
        return self._hints["return"]

    @property
    def gives_file(self) -> bool:
        return self.result_type is FileContent

    @property
    def operation_id(self) -> str:
        return re.sub("_([a-z])", lambda match: match[1].upper(), self.name or self.operation.__name__)

    def _argument(self, base: type[T]) -> type[T] | None:
        kinds = (kind for name, kind in self._hints.items() if name != "return" and isinstance(kind, type))
        return next((kind for kind in kinds if issubclass(kind, base)), None)


BridgeRoute = partial(Route, bridge=True)


def _snake(name: str) -> str:
    return re.sub("[A-Z]", lambda match: f"_{match[0].lower()}", name)
