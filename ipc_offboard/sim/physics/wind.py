"""The air in the room: steady wind, gusts and the jets of fans."""

import math

from ipc_offboard.config.section import Vector
from ipc_offboard.config.sim import FanConfig, SimConfig
from ipc_offboard.sim.noise import Normal, Wander

_GUST_TIME_S = 2.0
_GUST_RISE_S = 0.2  # eddies smaller than the vehicle average out over it
JET_SPREAD = 0.11  # growth of a round turbulent jet's radius with distance


class Wind:
    def __init__(self, sim: SimConfig, period_s: float, normal: Normal) -> None:
        self._sim = sim
        self._rise = 1 - math.exp(-period_s / _GUST_RISE_S)
        restored = math.sqrt(1 + _GUST_RISE_S / _GUST_TIME_S)  # what the smoothing takes away
        self._rough_m_s = Wander(sim.gust_m_s * restored, _GUST_TIME_S, period_s, normal)
        self._gust_m_s = [0.0, 0.0, 0.0]

    def blow(self, position_m: Vector) -> Vector:
        """The air's velocity at a place, one period later."""
        x, y, z = self._sim.wind_m_s
        if self._sim.gust_m_s:
            gust = self._gust_m_s
            for axis, rough_m_s in enumerate(self._rough_m_s.step()):
                gust[axis] += self._rise * (rough_m_s - gust[axis])
            x, y, z = x + gust[0], y + gust[1], z + gust[2] / 2
        for fan in self._sim.fans:
            share = _jet_share(fan, position_m)
            jet_x, jet_y, jet_z = fan.velocity_m_s
            x, y, z = x + share * jet_x, y + share * jet_y, z + share * jet_z
        return x, y, z


def _jet_share(fan: FanConfig, position_m: Vector) -> float:
    """Air speed as a share of the outlet's: a Gaussian jet that keeps its momentum."""
    speed_m_s = math.hypot(*fan.velocity_m_s)
    if not speed_m_s:
        return 0.0
    x, y, z = position_m
    fan_x, fan_y, fan_z = fan.position_m
    jet_x, jet_y, jet_z = fan.velocity_m_s
    x, y, z = x - fan_x, y - fan_y, z - fan_z
    downstream_m = max(0.0, (x * jet_x + y * jet_y + z * jet_z) / speed_m_s)
    radius_m = fan.radius_m + JET_SPREAD * downstream_m
    aside_m2 = x * x + y * y + z * z - downstream_m * downstream_m
    return fan.radius_m / radius_m * math.exp(-aside_m2 / (radius_m * radius_m))
