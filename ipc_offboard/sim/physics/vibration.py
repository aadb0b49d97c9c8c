"""What unbalanced rotors add to an IMU's readings: a tone for each, at its speed."""

import math

from ipc_offboard.config.section import Vector
from ipc_offboard.sim.physics.plant import ZERO, Plant

_HOVER_HZ = (96.0, 99.0, 103.0, 107.0)  # near the odometry's rate, where aliasing is at its worst
_ARM_M_S2_A_RAD_S = 20.0  # the accelerometer's share


class Vibration:
    """`gyro_rad_s` is the RMS on each level axis, in a hover."""

    def __init__(self, plant: Plant, gyro_rad_s: float, period_s: float) -> None:
        self._plant, self._period_s = plant, period_s
        self._amplitude_rad_s = gyro_rad_s * math.sqrt(2 / len(_HOVER_HZ))
        self._phases_rad = [0.0, 2.0, 3.0, 5.5]

    def step(self) -> tuple[Vector, Vector]:
        """Moves on by the period, and gives what is added to the gyro and the accelerometer."""
        if not self._amplitude_rad_s:
            return ZERO, ZERO
        x = y = z = 0.0
        for rotor, (hover_hz, load) in enumerate(zip(_HOVER_HZ, self._plant.loads, strict=True)):
            self._phases_rad[rotor] += math.tau * hover_hz * math.sqrt(load) * self._period_s
            phase_rad, size = self._phases_rad[rotor], self._amplitude_rad_s * load
            x += size * math.cos(phase_rad)
            y += size * math.sin(phase_rad) * (1 if rotor < 2 else -1)
            z += size * math.cos(phase_rad + rotor) / 2
        return (x, y, z), (_ARM_M_S2_A_RAD_S * y, _ARM_M_S2_A_RAD_S * x, _ARM_M_S2_A_RAD_S * z)
