"""The user's own values, which a script and the controller's terms read."""

import json
from typing import Annotated, Any, NoReturn, TypeAlias

import numpy as np
from pydantic import AfterValidator

from ipc_offboard.core.errors import UnknownNameError


def _as_stored(params: dict[str, Any]) -> Any:
    """What Python hands in must read the same from a run folder's config.yaml."""

    def plain(value: object) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        raise ValueError(f"takes numbers, text, lists and mappings, not {value!r:.80}")

    return json.loads(json.dumps(params, allow_nan=False, default=plain))


ParamValues: TypeAlias = Annotated[dict[str, Any], AfterValidator(_as_stored)]


class Params(dict[str, Any]):
    """A dict that says what to do about a name that it lacks."""

    def __missing__(self, name: str) -> NoReturn:
        known = f"has only {', '.join(self)}" if self else "is empty"
        raise UnknownNameError(f"there is no param {name!r}: the config's `params` {known}")
