"""All that users may rely on, a promise a line.

To store today's:  python -m tests.support.public_surface
"""

import dataclasses
import inspect
from enum import EnumType
from typing import get_args, get_type_hints

import typer
from pydantic import BaseModel

import ipc_offboard
from ipc_offboard.analysis.campaign.plan import CampaignFile
from ipc_offboard.cli.app import build_app
from ipc_offboard.config.key_types import KeyType
from ipc_offboard.core.tracks import TRACK
from ipc_offboard.core.trajectory import SAMPLE
from tests.support.project import ROOT

STORED = ROOT / "tests" / "project" / "public_surface.txt"


def promises():
    found = {*command_promises(build_app())}
    found |= {*key_promises("config ", KeyType(ipc_offboard.Config))}
    found |= {*key_promises("campaign ", KeyType(CampaignFile))}
    for name in ipc_offboard.__all__:
        found |= {*api_promises(f"api {name}", getattr(ipc_offboard, name))}
    for owner, row in (("Tracks", TRACK), ("Trajectory", SAMPLE)):
        found |= {f"api {owner}.rows[{column}]" for column in row.names}
    return found


def api_promises(name, value):
    yield name
    if not inspect.isclass(value):
        yield from _call(name, inspect.signature(value).parameters.values())
    elif not issubclass(value, BaseModel | Exception):  # a Config's promises are its keys
        yield from _call(name, inspect.signature(value).parameters.values())
        if dataclasses.is_dataclass(value):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(value))
        for member, inner in vars(value).items():
            if not member.startswith("_"):
                yield f"{name}.{member}"
                if inspect.isfunction(inner):
                    _, *parameters = inspect.signature(inner).parameters.values()
                    yield from _call(f"{name}.{member}", parameters)


def _call(name, parameters):
    required = [each.name for each in parameters if each.default is each.empty]
    yield f"{name} needs only ({', '.join(required)})"
    for place, each in enumerate(parameters):
        yield f"{name} takes {each.name}" + (each.kind != each.KEYWORD_ONLY) * f" at {place}"


def command_promises(app):
    for name, command in typer.main.get_command(app).commands.items():
        shown = [each for each in command.params if not each.hidden]
        hints = get_type_hints(inspect.unwrap(command.callback))
        labels = [
            each.opts[0] if each.param_type_name == "option" else f"argument {place}"
            for place, each in enumerate(shown)
        ]
        required = [label for label, each in zip(labels, shown, strict=True) if each.required]
        yield f"command {name} needs only ({', '.join(sorted(required))})"
        for label, each in zip(labels, shown, strict=True):
            yield f"command {name} {label}"
            yield from (f"command {name} {label} = {it}" for it in _choices(hints[each.name]))


def _choices(hint):
    options = (hint, *get_args(hint))
    members = [it.value for each in options if isinstance(each, EnumType) for it in each]
    return members or KeyType(hint).words


def key_promises(path, key_type):
    yield from (f"{path} = {word}" for word in key_type.words)
    if path.endswith(" vehicles"):  # an entry takes the keys of the top level
        return
    if not key_type.is_free and (inner := key_type.item or key_type.entry):
        yield from key_promises(f"{path}.*", inner)
    kinds = {model: f"({kind})" for kind, model in key_type.kinds.items()}
    for model in key_type.models:
        for key, field in model.model_fields.items():
            below = f"{path}{kinds.get(model, '')}.{key}".replace(" .", " ")
            yield below
            yield from key_promises(below, KeyType(field.annotation))


if __name__ == "__main__":
    before, now = set(STORED.read_text().splitlines() if STORED.exists() else ()), promises()
    STORED.write_text("".join(f"{line}\n" for line in sorted(now)))
    print(*(f"dropped: {line}" for line in sorted(before - now)), f"{len(now)} stored", sep="\n")
