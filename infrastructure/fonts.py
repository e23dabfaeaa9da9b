"""Where fonts are found: the study's folder, the font packages, then the system."""

import os
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("manimgx_fonts", "noto_cjk_sans_jp_regular")
_MAIN = "NotoSans[wght].ttf"
_SUFFIXES = (".ttf", ".otf", ".ttc", ".otc")
_STYLED = ("bold", "italic", "oblique", "light", "thin", "black", "condensed", "mono", "serif", "emoji")
SYSTEM_FOLDERS = (
    "/usr/share/fonts",
    "/usr/local/share/fonts",
    "~/.local/share/fonts",
    "/Library/Fonts",
    "/System/Library/Fonts",
    "C:/Windows/Fonts",
)


class FolderFonts:
    def __init__(self, own: Path, system: Sequence[str] = SYSTEM_FOLDERS) -> None:
        self._own, self._system = own, system

    def paths(self) -> Iterator[Path]:
        specs = (find_spec(name) for name in _PACKAGES)
        packaged = [Path(folder) for spec in specs if spec for folder in spec.submodule_search_locations or ()]
        yield from (folder / _MAIN for folder in packaged if (folder / _MAIN).is_file())
        # Unlike Path's, this expanduser does not fail for an account without a home.
        system = (Path(os.path.expanduser(folder)) for folder in self._system)  # noqa: PTH111
        for folder in (self._own, *packaged, *system):
            if folder.is_absolute() or folder is self._own:
                found = (path for path in folder.rglob("*") if path.suffix.lower() in _SUFFIXES)
                yield from sorted(found, key=_plain_first)


def _plain_first(path: Path) -> tuple[int, Path]:
    return sum(word in path.name.lower() for word in _STYLED), path
