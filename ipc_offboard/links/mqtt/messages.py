"""The JSON that goes in and out."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic_core import to_json

from ipc_offboard.core.gauges import Reading
from ipc_offboard.core.outputs import Ending, Phase

VERSION = 1

# No room is this large, so millimetres are refused instead of being believed.
_Coordinate = Annotated[float, Field(ge=-200, le=200)]
_SemiAxis = Annotated[float, Field(gt=0, le=20)]
_Position = tuple[_Coordinate, _Coordinate, _Coordinate]


class Incoming(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    time_s: float | None = None  # Unix time


class ObstacleMessage(Incoming):
    position_m: _Position
    semi_axes_m: tuple[_SemiAxis, _SemiAxis, _SemiAxis]
    column: bool = False
    noise_m: Annotated[float, Field(gt=0, le=10)] | None = None


class Identified(BaseModel):
    id: Annotated[str, Field(max_length=64)] | int | None = None


class CommandMessage(Incoming, Identified):
    command: Literal["hold", "resume", "land", "goto"]
    position_m: _Position | None = None

    @model_validator(mode="after")
    def _goto_has_a_point(self) -> Self:
        if self.command == "goto" and self.position_m is None:
            raise ValueError("goto needs position_m")
        return self


def acknowledgement(sender_id: str | int | None, command: str | None, ok: bool, text: str) -> bytes:
    return _encode({"id": sender_id, "command": command, "accepted": ok, "text": text})


def last_will() -> bytes:
    return _encode({"state": "lost"})


def status(
    phase: Phase, ending: Ending | None, is_closing: bool, counts: Mapping[str, int]
) -> bytes:
    return _encode(
        {
            "state": "offline" if is_closing else "online",
            "phase": phase,
            "outcome": ending and ending.outcome,
            "reason": ending and ending.reason,
            "refused": dict(counts),
        }
    )


def telemetry(reading: Reading, unix_s: float, counts: Mapping[str, int]) -> bytes:
    state, autopilot, nearest = reading.state, reading.status, reading.nearest
    return _encode(
        {
            "time_s": unix_s,
            "phase": reading.phase,
            "mission_s": reading.mission_s,
            "position_m": state and state.position_m.tolist(),
            "velocity_m_s": state and state.velocity_m_s.tolist(),
            "quaternion_wxyz": state and state.quaternion_wxyz.tolist(),
            "tracking_error_m": reading.tracking_error_m,
            "nearest_obstacle": nearest and nearest.name,
            "separation": nearest and nearest.separation,
            "gap_m": reading.gap and reading.gap.gap_m,
            "solve_ms": reading.solve_ms,
            "mocap_age_ms": reading.mocap_age_ms,
            "link_age_ms": reading.link_age_ms,
            "armed": autopilot and autopilot.armed,
            "mode": autopilot and autopilot.mode,
            "battery_fraction": autopilot and autopilot.battery_fraction,
            "refused": dict(counts),
        }
    )


def _encode(fields: dict[str, Any]) -> bytes:
    return to_json({"version": VERSION} | fields, inf_nan_mode="null", serialize_unknown=True)
