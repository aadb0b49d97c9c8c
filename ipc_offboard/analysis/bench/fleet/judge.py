"""Flies a fleet's mission, and judges it by the simulator's truth."""

import math
import time
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.outputs import ARRIVED_M
from ipc_offboard.core.records import Listener, Record
from ipc_offboard.core.truth import Truth
from ipc_offboard.runs.fleet_folder import fleet_summary
from ipc_offboard.runs.summary import Summary, SummaryBuilder
from ipc_offboard.sim.lockstep.fleet import FleetLockstep, finish_fleet, lead_in_fleet

P = ParamSpec("P")
T = TypeVar("T")


class _Watch:
    """One vehicle's arrival, and its least gap to another seen from above.

    That gap is negative if one is under the other, so it judges the downwash too.
    """

    def __init__(self, fleet: FleetLockstep, name: str) -> None:
        flight, vehicles = fleet.flights[name], fleet.config.vehicles
        radii_m = {each: max(it.vehicle.semi_axes_m[:2]) for each, it in vehicles.items()}
        self._touching_m = radii_m.pop(name) + np.array(list(radii_m.values()))
        self._goal_m = flight.pipeline.reference.rows[-1]["position_m"].tolist()
        self._start_s = flight.mission_start_s
        self.gap_m = self.arrived_s = math.inf

    def __call__(self, record: Record) -> None:
        if type(record) is not Truth or record.t_s < self._start_s:
            return
        if count := len(self._touching_m):  # the other vehicles are its last obstacles
            x_m, y_m, _ = (record.obstacle_positions_m[-count:] - record.position_m).T
            self.gap_m = min(self.gap_m, float((np.hypot(x_m, y_m) - self._touching_m).min()))
        if math.dist(record.position_m.tolist(), self._goal_m) <= ARRIVED_M:
            self.arrived_s = min(self.arrived_s, record.t_s - self._start_s)


class _CpuTime:
    """Unlike the wall clock, it holds on a busy computer."""

    def __init__(self) -> None:
        self.used_s = 0.0

    def counting(self, work: Callable[P, T]) -> Callable[P, T]:
        def counted(*arguments: P.args, **keywords: P.kwargs) -> T:
            started_s = time.thread_time()
            try:
                return work(*arguments, **keywords)
            finally:
                self.used_s += time.thread_time() - started_s

        return counted


def fly_and_judge(config: Config, seed: int) -> Summary:
    """It stops where the return would begin."""
    fleet, ticking, feeding = lead_in_fleet(config, seed), _CpuTime(), _CpuTime()
    builders, watches, began_s = {}, {}, fleet.now_s
    for name, flight in fleet.flights.items():
        builders[name] = SummaryBuilder(fleet.world.rooms[name].config, seed=seed)
        watches[name] = _Watch(fleet, name)
        timed: tuple[Any, Any] = flight.control_loop, flight.pipeline
        timed[0].tick = ticking.counting(timed[0].tick)
        timed[1].take = feeding.counting(timed[1].take)
        timed[1].publish = feeding.counting(timed[1].publish)
    listeners: dict[str, list[Listener]] = {
        name: [builders[name], watches[name]] for name in fleet.flights
    }
    finish_fleet(fleet, listeners, stop_after_mission=True)
    summary = fleet_summary({name: each.summary() for name, each in builders.items()})
    vehicles = summary.pop("vehicles")
    ms_a_tick = 10 / (len(vehicles) * max(fleet.now_s - began_s, 0.01))
    gap_m = min(each.gap_m for each in watches.values())
    arrived_s = max(each.arrived_s for each in watches.values())
    touched = [each["contact_with"] for each in vehicles.values() if each["contact_with"]]
    return summary | {
        "count": len(vehicles),
        "vehicles_arrived": sum(bool(each["arrived"]) for each in vehicles.values()),
        "arrived_s": arrived_s if math.isfinite(arrived_s) else None,
        "vehicle_gap_m": gap_m if math.isfinite(gap_m) else None,
        "vehicles_touched": gap_m <= 0 or any(name in vehicles for name in touched),
        "touched_other": any(name not in vehicles for name in touched),
        "tick_cpu_ms": ticking.used_s * ms_a_tick,
        "pipeline_cpu_ms": feeding.used_s * ms_a_tick,
    }
