"""Rewrite the key tables of docs/config-keys.md from the config models."""

import json
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from ipc_offboard.config.key_types import KeyType
from ipc_offboard.config.root import Config, Settings

PAGE = Path(__file__).resolve().parents[1] / "docs" / "config-keys.md"
MARK = "<!-- Written by scripts/update_config_docs.py from here on. -->\n"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = to_jsonable_python(field.get_default(call_default_factory=True))
    if value in (None, [], {}):
        return ""
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _tables(model: type[BaseModel], key: str, title: str) -> Iterator[str]:
    rows: list[str] = []
    inner: list[str] = []
    for name, field in model.model_fields.items():
        key_type = KeyType(field.annotation)
        held = key_type.item or key_type.entry or key_type
        inner_key = f"{key}.{name}".lstrip(".") + (".N" if key_type.item else "")
        inner_key += ".NAME" if key_type.entry else ""
        for kind, section in (held.kinds or dict.fromkeys([""], *held.models)).items():
            if section and section is not Settings:  # whose keys are the top level's
                heading = f"`{inner_key}`" + (f" with `kind: {kind}`" if kind else "")
                inner += _tables(section, inner_key, heading)
        if field.description:
            meaning = " ".join(field.description.split()).replace("|", "\\|")
            rows.append(f"| `{name}` | {key_type.describe()} | {_default(field)} | {meaning} |\n")
        elif name != "kind" and not held.models:
            raise SystemExit(f"{model.__name__}.{name} needs a docstring")
    about = f"{' '.join(model.__doc__.split())}\n\n" if model.__doc__ else ""
    header = "| key | takes | default | meaning |\n|---|---|---|---|\n"
    yield f"\n## {title}\n\n{about}{header}{''.join(rows)}"
    yield from inner


def updated_page() -> str:
    prose = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    return prose + MARK + "".join(_tables(Config, "", "Top level"))


if __name__ == "__main__":
    PAGE.write_text(updated_page(), encoding="utf-8")
