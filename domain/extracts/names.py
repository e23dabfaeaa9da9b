"""Names that must differ from each other."""

from collections.abc import Iterable
from itertools import count


class Names:
    """Gives each name once, ignoring case as spreadsheets and file systems do. A repeat gets `_2`, `_3` and so on."""

    def __init__(self, reserved: Iterable[str] = (), max_length: int = 1000) -> None:
        self._taken = {name.casefold() for name in reserved}
        self._max_length = max_length

    def take(self, wanted: str) -> str:
        suffixes = (f"_{number}" if number > 1 else "" for number in count(1))
        candidates = (wanted[: self._max_length - len(suffix)] + suffix for suffix in suffixes)
        name = next(name for name in candidates if name.casefold() not in self._taken)
        self._taken.add(name.casefold())
        return name
