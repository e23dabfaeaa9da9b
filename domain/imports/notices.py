"""Warnings that could come for every record of a file."""


class Notices:
    """Each is given once, with its first place and how often it came."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[str, int]] = {}

    def add(self, where: str, message: str) -> None:
        first, count = self._found.get(message, (where, 0))
        self._found[message] = first, count + 1

    def warnings(self) -> list[str]:
        return [
            f"{where}{f', and {count - 1} more' * (count > 1)}: {message}"
            for message, (where, count) in self._found.items()
        ]
