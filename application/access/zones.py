"""Time zones, by their names in the IANA database."""

from functools import cache
from zoneinfo import available_timezones

from domain.errors import Invalid

# Finding them reads the whole database.
zone_names = cache(lambda: frozenset(available_timezones() - {"localtime"}))


def check_zone(place: str, name: str | None) -> str | None:
    if name is not None and name not in zone_names():
        raise Invalid.at(place, "Must be a name from the IANA database, such as Europe/Zurich.")
    return name
