"""Reads the advice for a wrong nose from the words that a user sees."""

import math
import re
from typing import NamedTuple

from ipc_offboard.core.quaternion import wrap_rad

_ADVICE = re.compile(r"body_yaw_offset_rad: (-?\d+\.\d+)(?: \(good to (\d+))?")


class NoseAdvice(NamedTuple):
    error_deg: float
    admitted_deg: int | None  # None: it calls itself exact


def last_nose_advice(text: str, true_offset_rad: float) -> NoseAdvice | None:
    if not (found := _ADVICE.findall(text)):
        return None
    offset_rad, admitted_deg = found[-1]
    error_deg = abs(math.degrees(wrap_rad(float(offset_rad) - true_offset_rad)))
    return NoseAdvice(error_deg, int(admitted_deg) if admitted_deg else None)
