"""Config files."""

from collections.abc import Sequence
from pathlib import Path

import yaml

from ipc_offboard.config.root import Config


def load_config(path: Path, overrides: Sequence[str] = ()) -> Config:
    """Read a config file and apply `key.path=value` overrides."""
    document = yaml.safe_load(path.read_text())
    for override in overrides:
        keys, value = override.split("=", 1)
        *parents, last = keys.split(".")
        node = document
        for key in parents:
            node = node.setdefault(key, {})
        node[last] = yaml.safe_load(value)
    return Config.model_validate(document, context={"folder": path.parent})


def dump_config(config: Config) -> str:
    """The resolved config as YAML that loads again."""
    return yaml.safe_dump(config.model_dump(mode="json"), sort_keys=False)


def shipped_configs() -> Path:
    """The folder of example configs: inside the package in a wheel, beside it in a clone."""
    package = Path(__file__).resolve().parents[1]
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
