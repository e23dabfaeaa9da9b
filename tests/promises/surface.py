"""What programs rely on: the API, the command line and the settings. `python -m tests.promises.surface` records it."""

import json
import sys
from pathlib import Path
from typing import Literal, get_args, get_origin

import msgspec
from typer.main import get_command

from infrastructure.settings import Settings
from interfaces.cli.main import app
from interfaces.http.openapi import openapi_document
from tests.promises.breaks import api_breaks, command_breaks

FOLDER = Path(__file__).parent


def _described(parameter):
    kind = parameter.type_descriptor.annotation
    limits = {"enum": list(get_args(kind)) if get_origin(kind) is Literal else None}
    limits |= {"minimum": parameter.min, "maximum": parameter.max}
    plain = {"required": parameter.required, "takesValue": not getattr(parameter, "is_flag", False)}
    return plain | {key: limit for key, limit in limits.items() if limit is not None}


def command_line():
    """Settings count as the options of one more command."""
    commands = {name: command.params for name, command in get_command(app).commands.items()}
    found = {
        name: {
            (flag if flag.startswith("-") else f"argument {index + 1}"): _described(parameter)
            for index, parameter in enumerate(parameters)
            for flag in (*parameter.opts, *parameter.secondary_opts)
        }
        for name, parameters in commands.items()
    }
    settings = msgspec.json.schema(Settings)["$defs"]["Settings"]["properties"]
    return found | {"caseledger.toml": {name: {"required": False, **kind} for name, kind in settings.items()}}


SURFACES = {"openapi.json": (openapi_document, api_breaks), "command-line.json": (command_line, command_breaks)}


def recorded(name):
    return json.loads((FOLDER / name).read_bytes())


def current(name):
    return msgspec.json.decode(msgspec.json.encode(SURFACES[name][0]()))


def _lines(document, depth):
    """A line for each route, schema or option, so that a change is a small diff."""
    if not depth or not isinstance(document, dict):
        return json.dumps(document, separators=(",", ":"))
    return "{\n" + ",\n".join(f"{json.dumps(key)}:{_lines(item, depth - 1)}" for key, item in document.items()) + "\n}"


if __name__ == "__main__":
    for name, (_, breaks) in SURFACES.items():
        if (FOLDER / name).exists() and (found := breaks(recorded(name), current(name))):
            sys.exit("\n".join(["Not recorded, because this breaks a release:", *found]))
        (FOLDER / name).write_text(_lines(current(name), 3 if name == "openapi.json" else 2) + "\n", encoding="utf-8")
