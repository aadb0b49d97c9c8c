"""Rewrite the key tables of docs/config-keys.md from the config models."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from ipc_offboard.config.key_types import KeyType
from ipc_offboard.config.root import Config, Settings

PAGE = Path(__file__).resolve().parents[1] / "docs" / "config-keys.md"
MARK = "<!-- Written by scripts/update_config_docs.py from here on. -->\n"
HEADER = "| key | takes | default | meaning |\n|---|---|---|---|\n"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = to_jsonable_python(field.get_default(call_default_factory=True))
    if value in (None, [], {}):
        return ""
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _row(name: str, field: FieldInfo) -> str:
    meaning = " ".join((field.description or "").split()).replace("|", "\\|")
    return (
        f"| `{name}` | {KeyType(field.annotation).describe()} | {_default(field)} | {meaning} |\n"
    )


def _rows(model: type[BaseModel]) -> list[str]:
    return [_row(name, field) for name, field in model.model_fields.items() if field.description]


def _table(title: str, about: str | None, rows: Sequence[str]) -> str:
    about = f"{' '.join(about.split())}\n\n" if about else ""
    return f"\n## {title}\n\n{about}{HEADER}{''.join(rows)}"


def _kind_tables(kinds: Mapping[str, type[BaseModel]], key: str) -> Iterator[str]:
    """What all the kinds share is told once."""
    first, *others = map(_rows, kinds.values())
    shared = [row for row in first if all(row in rows for rows in others)]
    if shared:
        yield _table(f"`{key}`", "Every `kind` takes these keys, beside its own below.", shared)
    for kind, section in kinds.items():
        yield from _tables(section, key, f"`{key}` with `kind: {kind}`", shared)


def _tables(
    model: type[BaseModel], key: str, title: str, told: Sequence[str] = ()
) -> Iterator[str]:
    yield _table(title, model.__doc__, [row for row in _rows(model) if row not in told])
    for name, field in model.model_fields.items():
        key_type = KeyType(field.annotation)
        held = key_type.item or key_type.entry or key_type
        inner_key = f"{key}.{name}".lstrip(".") + (".N" if key_type.item else "")
        inner_key += ".NAME" if key_type.entry else ""
        if held.kinds:
            yield from _kind_tables(held.kinds, inner_key)
        elif held.models:
            if (section := held.models[0]) is not Settings:  # whose keys are the top level's
                yield from _tables(section, inner_key, f"`{inner_key}`")
        elif name != "kind" and not field.description:
            raise SystemExit(f"{model.__name__}.{name} needs a docstring")


def updated_page() -> str:
    prose = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    return prose + MARK + "".join(_tables(Config, "", "Top level"))


if __name__ == "__main__":
    PAGE.write_text(updated_page(), encoding="utf-8")
