from collections.abc import Mapping
from typing import Any

import msgspec

from application.messages import Query
from application.work import Work
from domain.access.journal import JOURNAL, JOURNAL_ID, Exported


def note_export(work: Work, format_name: str, question: Query, findings: Mapping[str, Any] | None = None) -> None:
    parameters = {name: value for name, value in {**msgspec.to_builtins(question), **(findings or {})}.items() if value}
    work.record(JOURNAL, JOURNAL_ID, Exported(format=format_name, parameters=parameters))
