from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, Table

from domain.casebook.events import ValueChanged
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
    # Most events are changed values, and most projectors have no use for them.
    ignores_values: bool = False


def project_all(connection: Connection, models: Sequence[ReadModel], batch: Sequence[Recorded]) -> None:
    others = [recorded for recorded in batch if not isinstance(recorded.event, ValueChanged)]
    for model in models:
        if events := others if model.ignores_values else batch:
            model.project(connection, events)
