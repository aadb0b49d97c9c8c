"""Decides which of a recording's bodies is the vehicle, and which are obstacles."""

import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.recording import Recording
from ipc_offboard.recordings.survey import Survey

UNLISTED_SEMI_AXES_M = (0.15, 0.15, 0.15)


@dataclass(frozen=True, slots=True)
class Replay:
    """A recording, read through once, whose bodies go by the config's names."""

    recording: Recording
    config: Config  # gives a size to the unlisted bodies, if they are obstacles
    has_vehicle: bool
    obstacle_bodies: tuple[str, ...]
    duration_s: float
    period_s: float
    notes: list[str]


def prepare_replay(
    path: Path, config: Config, *, with_vehicle: bool, advance: Callable[[], None] = lambda: None
) -> Replay:
    """Without `with_vehicle`, or where the log lacks it, the log is a scene for a simulated one."""
    recording = Recording(path, config.mocap)
    survey = Survey(recording, advance, (np.array(config.room.min_m), np.array(config.room.max_m)))
    survey.require_up_axis()
    vehicle, listed = str(config.mocap.vehicle_body), _listed_bodies(config)
    if recording.source.names_its_bodies:
        recording.renamed = spelt_as(survey.bodies, [vehicle, *listed])
    else:
        likely = listed[0] if len(listed) == 1 else vehicle if with_vehicle else "body"
        recording.renamed = dict.fromkeys(survey.bodies, config.mocap.recording.body or likely)
    bodies = {recording.renamed.get(name, name): body for name, body in survey.bodies.items()}
    require_obstacle_bodies(config, bodies, str(path))
    notes = list(survey.notes)
    if not recording.source.names_its_bodies:
        notes.append(f"the file names no body: it plays {next(iter(bodies))!r}")
    notes += [f"{name!r} is never tracked" for name, body in bodies.items() if not body.tracked]
    inside = {recording.renamed.get(name, name) for name in survey.entered_the_room}
    if outside := [name for name, body in bodies.items() if body.tracked and name not in inside]:
        keys = "mocap.recording.length_unit, mocap.recording.up_axis, " * bool(
            recording.source.length_unit
        )
        notes.append(
            f"{_list(outside)} never enter{'s' * (len(outside) == 1)} the room: check {keys}"
            "room.min_m and room.max_m"
        )
    has_vehicle = with_vehicle and vehicle in bodies
    if has_vehicle and not bodies[vehicle].tracked:
        raise UserError(f"{path}: the vehicle's body {vehicle!r} is never tracked: record again")
    flown = {vehicle, *(str(each.mocap.vehicle_body) for each in config.vehicles.values())}
    others = tuple(name for name in bodies if name not in flown)
    if with_vehicle and not has_vehicle:
        notes.append(f"no body is {vehicle!r}, so a simulated vehicle flies among {_list(others)}")
    elif vehicle in bodies and not has_vehicle:
        notes.append(f"{vehicle!r} is mocap.vehicle_body, so it is left out of the obstacles")
    unlisted = [name for name in others if name not in listed]
    if unlisted and config.mocap.other_bodies_semi_axes_m is None:
        if has_vehicle:
            notes.append(f"not among the config's obstacles, and so ignored: {_list(unlisted)}")
        else:
            sized = {"other_bodies_semi_axes_m": UNLISTED_SEMI_AXES_M}
            vehicles = {
                name: each.model_copy(update={"mocap": each.mocap.model_copy(update=sized)})
                for name, each in config.vehicles.items()
            }
            mocap = config.mocap.model_copy(update=sized)
            config = config.model_copy(update={"mocap": mocap, "vehicles": vehicles})
            notes.append(
                f"not among the config's obstacles, and so taken as balls of radius "
                f"{UNLISTED_SEMI_AXES_M[0]:g} m: {_list(unlisted)}"
            )
    period_s = survey.period_s or 0.0
    return Replay(recording, config, has_vehicle, others, survey.duration_s, period_s, notes)


def require_obstacle_bodies(config: Config, present: Collection[str], source: str) -> None:
    for index, obstacle in enumerate(config.obstacles):
        if obstacle.mocap_body is not None:
            where = config.where("obstacles", index, "mocap_body")
            require_body(obstacle.mocap_body, where, present, source)


def require_body(body: str | int, where: str, present: Collection[str], source: str) -> None:
    if str(body) not in present:
        raise UserError(
            f"{where}: {source} has no body {body!r}. It has {_list(present)}: "
            "name one of those in the config, or remove that entry"
        )


def _listed_bodies(config: Config) -> list[str]:
    return [str(each.mocap_body) for each in config.obstacles if each.mocap_body is not None]


def spelt_as(present: Collection[str], wanted: list[str]) -> dict[str, str]:
    """Letter case does not matter, unless it is all that tells two bodies apart."""
    renamed = {}
    for name in wanted:
        alike = [other for other in present if _folded(other) == _folded(name)]
        if len(alike) == 1 and alike[0] not in wanted:
            renamed[alike[0]] = name
    return renamed


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _list(names: Collection[str]) -> str:
    return ", ".join(map(repr, names)) or "none"
