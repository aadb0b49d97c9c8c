"""The JSON Schema that gives editors completion, and the examples that point at it."""

import json
from pathlib import Path

from ipc_offboard.config.loader import shipped_configs
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError

SCHEMA_NAME = "config.schema.json"


def schema_text() -> str:
    schema = Config.model_json_schema()
    for model in schema["$defs"].values():
        if "kind" in model.get("properties", {}):  # it has a default only for Python's sake
            model["required"] = ["kind", *model.get("required", [])]
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | schema, indent=1, ensure_ascii=False) + "\n"


def write_examples(folder: Path) -> dict[Path, bool]:
    """Write the example configs and the schema. Each file, and whether it was new."""
    texts = {SCHEMA_NAME: schema_text()}
    for example in sorted(shipped_configs().rglob("*")):
        if example.is_file() and example.name != SCHEMA_NAME:
            texts[str(example.relative_to(shipped_configs()))] = example.read_text(encoding="utf-8")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return {folder / name: _write_new(folder / name, text) for name, text in texts.items()}
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise UserError(f"cannot write into {folder}: {reason}. Name another folder") from None


def _write_new(path: Path, text: str) -> bool:
    path.parent.mkdir(exist_ok=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        return False
    return True
