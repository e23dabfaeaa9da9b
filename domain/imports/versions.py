"""Where another system's metadata versions give a value another meaning than the study's design does."""

from msgspec import Struct


class Departure(Struct, frozen=True, kw_only=True, rename="camel", omit_defaults=True):
    """Of one item."""

    unit_oid: str = ""
    # What the version calls the field's own unit, if that is something else.
    unit_name: str = ""
    # Meanings by code: those that differ, and those that an earlier design of this study had.
    codes: dict[str, str] = {}
    former_codes: dict[str, str] = {}


# By the OIDs of a study, a version and an item. A version that agrees with the design is there, and empty.
Versions = dict[str, dict[str, dict[str, Departure]]]
