"""How a reader's message advises one of the options in `RecordingConfig`."""

import re

_ADVICE = re.compile(r"--[a-z-]+ for inspect, or mocap\.recording\.(\w+) in the config")


def option(key: str) -> str:
    flag = key.removesuffix("_s").replace("_", "-")
    return f"--{flag} for inspect, or mocap.recording.{key} in the config"


def with_reference_keys(message: str) -> str:
    """A reference has the same options, under keys of its own."""
    return _ADVICE.sub(r"reference.\1", message)
