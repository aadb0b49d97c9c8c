"""Fleets for tests."""

from ipc_offboard.analysis.trials import as_overrides
from ipc_offboard.config.loader import load_config, shipped_configs
from ipc_offboard.core.outputs import PhaseChange
from ipc_offboard.core.truth import Truth
from ipc_offboard.sim.lockstep.fleet import finish_fleet, lead_in_fleet

FLEET_YAML = shipped_configs() / "fleet.yaml"


def pair(values=None):
    """The shipped swap of `left` and `right`, started in the air unless `values` say otherwise."""
    return load_config(FLEET_YAML, as_overrides({"sim.start": "air"} | (values or {})))


class Flown:
    def __init__(self, config, seed=0, **options):
        self.fleet = lead_in_fleet(config, seed)
        self.records = {name: [] for name in config.vehicles}
        listeners = {name: [each.append] for name, each in self.records.items()}
        finish_fleet(self.fleet, listeners, **options)
        self.endings = {name: each.ending for name, each in self.fleet.flights.items()}

    def of(self, name, kind):
        return [each for each in self.records[name] if isinstance(each, kind)]

    def entered_s(self, name, phase):
        return next((it.t_s for it in self.of(name, PhaseChange) if it.phase is phase), None)

    def level_gap_m(self):
        """Of the first vehicle to the last, seen from above."""
        first, *_, last = self.fleet.config.vehicles.items()
        touching_m = first[1].vehicle.semi_axes_m[0] + last[1].vehicle.semi_axes_m[0]
        offsets_m = (it.obstacle_positions_m[-1] - it.position_m for it in self.of(first[0], Truth))
        return min(float((x * x + y * y) ** 0.5) for x, y, _ in offsets_m) - touching_m
