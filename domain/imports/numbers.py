"""Whether two spellings of a value are one number."""

from domain.design.datasets import FieldModel
from domain.values.typed import as_number


def is_same_number(field: FieldModel, one: str, other: str) -> bool:
    """Never in a text, where 007 is not 7."""
    is_numeric = field.type == "NUMBER" or field.odm.data_type in ("integer", "float", "double")
    return is_numeric and (number := as_number(one)) is not None and number == as_number(other)
