from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, Table

from domain.events import Recorded


@dataclass(frozen=True)
class ReadModel:
    """Tables and the projector that fills them, reading nothing but the events and those tables.

    Raise `version` with any change to either: a store then rebuilds the model when it is next opened.
    """

    name: str
    version: int
    tables: tuple[Table, ...]
    project: Callable[[Connection, Sequence[Recorded]], None]
    # Other read models whose tables the projector reads.
    needs: tuple[str, ...] = ()
