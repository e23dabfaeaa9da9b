"""Which other files of a study's folder belong in its backup. Exports and earlier backups do not."""

import os
from collections.abc import Iterator
from pathlib import Path

from domain.errors import Invalid
from infrastructure.backup.layout import is_managed, is_safe
from infrastructure.settings import KEY_FILE_NAME, Settings


def own_files(folder: Path, settings: Settings) -> tuple[list[str], list[str]]:
    """The paths to take, and what is left out: a folder of which nothing is taken is named once."""
    present = set(_walk(folder))
    named = (os.path.relpath(folder / name, folder) for name in (KEY_FILE_NAME, *_named_in(settings)) if name)
    taken = {name for name in named if name.split("/")[0] != ".." and (folder / name).is_file()}
    taken |= {name for name in present if name.startswith("fonts/") or name.endswith(".py")}
    for name in taken:
        if not is_safe(name):
            raise Invalid(f"A backup cannot hold a file named {folder / name}. Rename it.")
    tops = {name.split("/")[0] for name in taken}
    left_out = {name if name.split("/")[0] in tops else name.split("/")[0] for name in present - taken}
    return sorted(taken), sorted(left_out)


def _named_in(settings: Settings) -> Iterator[str]:
    code = settings.code
    yield settings.smtp_ca_file
    yield from code.dictionaries.values()
    functions = [hook.function for hook in code.attributes.values()]
    functions += [hook.function for hook in code.relations.values()]
    for table in (code.computed, code.options, code.validators, code.actions, code.information):
        functions += table.values()
    yield from (f"{name.rpartition(':')[0].removesuffix('.py')}.py" for name in functions)


def _walk(folder: Path) -> Iterator[str]:
    # os.walk enters a link to a folder only if it starts there, and fonts/ may well be one.
    for top in folder.iterdir():
        if is_managed(top.name) or _is_clutter(top):
            continue
        if top.is_file() or (top.is_symlink() and top.name != "fonts"):
            yield top.name
            continue
        for parent, folders, names in os.walk(top):
            folders[:] = [name for name in folders if not _is_clutter(Path(parent, name))]
            paths = (Path(parent, name) for name in names)
            yield from (path.relative_to(folder).as_posix() for path in paths if path.is_file())


def _is_clutter(path: Path) -> bool:
    return path.name.startswith(".") or path.name in ("__pycache__", "lost+found") or (path / "pyvenv.cfg").exists()
