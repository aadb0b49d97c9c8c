"""The picture and the words for several vehicles. The room is drawn from any one's mocap frames."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import viser

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.inputs import MocapFrame, ObstacleSighting
from ipc_offboard.core.outputs import Ending, Event, PhaseChange, Tick
from ipc_offboard.core.records import Addressed
from ipc_offboard.core.shapes import ShapeKind
from ipc_offboard.core.user_code import ScriptGuidance
from ipc_offboard.view.panel import FRESH_S, Panel, line
from ipc_offboard.view.scene import BLUE, DARK, GREEN, GREY, RED, Scene


class FleetScene(Scene):
    def __init__(
        self, server: viser.ViserServer, config: Config, paths_m: Mapping[str, Array | None]
    ) -> None:
        self._paths_m = dict(paths_m)
        self._ticks: dict[str, Tick] = {}
        self._witness = ""  # whose frames are drawn
        super().__init__(server, config, None)

    def take(self, record: Any) -> None:
        name, record = record if isinstance(record, Addressed) else ("", record)
        if isinstance(record, Tick):
            self._ticks[name] = record
        elif isinstance(record, ScriptGuidance):
            self._paths_m[name] = record.samples["position_m"]
        elif isinstance(record, MocapFrame | ObstacleSighting):
            if record.t_s - self._now_s > FRESH_S / 2:
                self._witness = name
            if name == self._witness:
                super().take(record)

    def _draw_bodies(self) -> None:
        super()._draw_bodies()
        poses = dict(self._bodies.values()) if self._fresh(MocapFrame) else {}
        for number, (name, each) in enumerate(self._config.vehicles.items()):
            node = f"/vehicle-{number}"
            if pose := poses.get(str(each.mocap.vehicle_body)):
                size_m = np.array(each.vehicle.semi_axes_m)
                self._solid(node, ShapeKind.ELLIPSOID, size_m, pose, DARK, 0.45)
                below_m = np.append(pose[0][:2], self._config.room.min_m[2])
                self._line(f"{node}-height", np.array([below_m, pose[0]]), GREY, 1)
                self._label(f"{node}-name", name, below_m)
            if (path_m := self._paths_m[name]) is not None:
                self._line(f"{node}-reference", path_m, BLUE, 2)
            if (tick := self._ticks.get(name)) and self._now_s - tick.t_s < FRESH_S:
                self._line(f"{node}-plan", tick.solution.plan_m, RED if tick.takeover else GREEN, 4)


class FleetPanel(Panel):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._needed[:1] = [str(each.mocap.vehicle_body) for each in config.vehicles.values()]
        self._phases = dict.fromkeys(config.vehicles, self._phase)
        self._ended: set[str] = set()

    def take(self, record: Any) -> None:
        name, record = record if isinstance(record, Addressed) else ("", record)
        if isinstance(record, PhaseChange):
            self._phases[name] = record.phase.replace("_", " ")
        elif isinstance(record, Event):
            super().take(replace(record, text=f"{name}: {record.text}"))
        elif isinstance(record, Ending):
            super().take(replace(record, reason=f"{name}: {record.reason}"))
            self._phases[name] = record.outcome.value
            self._ended.add(name)
            self.has_ended = len(self._ended) == len(self._phases)
        elif isinstance(record, MocapFrame):
            super().take(record)

    def _heading(self) -> list[str]:
        return [line(f"{name}: {phase}") for name, phase in self._phases.items()]
