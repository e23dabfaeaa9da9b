"""Loads the functions and word lists that `[code]` in caseledger.toml names."""

import sys
from functools import cache, partial
from hashlib import sha256
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from unicodedata import normalize

from domain.errors import Invalid
from domain.rules.conditions import ENTITIES
from domain.rules.study_code import Hook, StudyCode
from domain.text import UNSTORABLE
from infrastructure.files.text import decode_text
from infrastructure.settings import FILE_NAME, CodeSettings


def load_study_code(folder: Path, named: CodeSettings) -> StudyCode:
    modules: dict[Path, ModuleType] = {}

    def hook(table: str, name: str, reference: str) -> Hook:
        place = f"{FILE_NAME}: code.{table}.{name}"
        file, _, function = reference.rpartition(":")
        path = _inside(folder, file if file.endswith(".py") else f"{file}.py", place)
        if path not in modules:
            modules[path] = _import(path, place)
        if not callable(found := getattr(modules[path], function, None)):
            raise Invalid(f"{place}: {path.name} has no function {function!r}.")
        result: Hook = found
        return result

    def by_id(table: str) -> dict[str, Hook]:
        return {name.upper(): hook(table, name, reference) for name, reference in getattr(named, table).items()}

    for name in (*named.attributes, *named.relations, *named.actions):
        if name.partition(".")[0] not in (*ENTITIES, "STATIC") or "." not in name:
            raise Invalid(f'{FILE_NAME}: write "{name}" as "ENTITY.NAME", with one of {", ".join(ENTITIES)} or STATIC.')
    paths = {
        name: _inside(folder, file, f"{FILE_NAME}: code.dictionaries.{name}")
        for name, file in named.dictionaries.items()
    }
    dictionaries = {name: cache(partial(_words, path)) for name, path in paths.items()}
    for read in dictionaries.values():
        read()
    return StudyCode(
        by_id("computed"),
        by_id("options"),
        by_id("validators"),
        {name: (item.type, hook("attributes", name, item.function)) for name, item in named.attributes.items()},
        {name: (item.entity, hook("relations", name, item.function)) for name, item in named.relations.items()},
        {name: hook("actions", name, reference) for name, reference in named.actions.items()},
        dictionaries,
        {label: hook("information", label, reference) for label, reference in named.information.items()},
    )


def _inside(folder: Path, name: str, place: str) -> Path:
    path = (folder / name).resolve()
    # Uploads are in files/, and must never be run.
    if (
        not path.is_relative_to(folder.resolve())
        or path.is_relative_to(folder.resolve() / "files")
        or not path.is_file()
    ):
        raise Invalid(f"{place}: there is no file {name} in the study's folder.")
    return path


def _import(path: Path, place: str) -> ModuleType:
    spec = spec_from_file_location(f"study_code_{sha256(bytes(path)).hexdigest()[:12]}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = module_from_spec(spec)
    try:
        # Not through the loader, whose cache of bytecode can miss an edit made within the same second.
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except Exception as error:
        raise Invalid(f"{place}: loading {path.name} raised {type(error).__name__}: {error}") from error
    return module


def _words(path: Path) -> list[str]:
    try:
        text = decode_text(path.read_bytes())
    except Invalid as fault:
        raise Invalid(f"{path}: {fault.message}") from None
    words = list(dict.fromkeys(word for line in normalize("NFC", text).splitlines() if (word := line.strip())))
    if faulty := next((word for word in words if UNSTORABLE.search(word)), None):
        raise Invalid(f"{path}: the entry {faulty[:100]!r} holds a control character.")
    if not words:
        raise Invalid(f"{path}: the dictionary is empty.")
    return words
