"""What each column of an extract holds."""

from collections.abc import Iterator

from domain.design.datasets import DATE_TYPES, OPTION_TYPES
from domain.extracts.tables import Table

CODEBOOK_HEADERS = (
    *("TABLE", "DATASET_MODEL", "COLUMN", "CONTENT", "FIELD_MODEL", "LABEL", "TYPE", "DATE_PARTS", "IDENTIFYING"),
    *("RETIRED", "OPTION", "OPTION_LABEL"),
)


def codebook_rows(table: Table, name: str) -> Iterator[list[str]]:
    """One for each column, followed by one for each of its options. `name` is that of the table's file or sheet."""
    for column in table.columns:
        field = column.field
        about = [name, table.model.id, column.header, column.content, field.id if field else "", column.label]
        if not field or column.content != "value":
            yield about + [""] * (len(CODEBOOK_HEADERS) - len(about))
            continue
        about += [field.type, " ".join(field.date_parts) if field.type in DATE_TYPES else "", _flag(column.identifying)]
        yield [*about, _flag(field.retired), "", ""]
        for option in field.possible_values if field.type in OPTION_TYPES else ():
            yield [*about, _flag(field.retired or option.retired), option.id, option.label(table.style.languages)]


def _flag(value: bool) -> str:
    return "true" if value else "false"
