"""PX4's simulator interface: sensors out, motor commands back, in lockstep over TCP."""

import select
import socket
import time
from contextlib import ExitStack, suppress

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from ipc_offboard.core import frames, quaternion
from ipc_offboard.core.arrays import GRAVITY_M_S2
from ipc_offboard.core.errors import UserError
from ipc_offboard.sim.lab.loopback import LOOPBACK, bound_socket
from ipc_offboard.sim.lab.mavlink_port import Codec, Message
from ipc_offboard.sim.noise import Normal, accelerometer_bias
from ipc_offboard.sim.physics.plant import STEP_S, Motors
from ipc_offboard.sim.physics.room import Room
from ipc_offboard.sim.physics.vibration import Vibration

STOCK_PORT = 4560
_STEPS_A_SAMPLE = 2
PERIOD_S = _STEPS_A_SAMPLE * STEP_S

_SAMPLES_A_PRESSURE = 5
_IMU_FIELDS, _BAROMETER_FIELDS = 0x3F, 0x1A00
_ACCELEROMETER_NOISE_M_S2 = 0.05
_GYRO_NOISE_RAD_S = 0.005
_BAROMETER_NOISE_M = 0.1
_FLOOR_HPA, _HPA_A_METRE = 1013.25, 0.12
_ANSWER_S = 0.05


class SensorLink:
    def __init__(self, room: Room, port: int, normal: Normal, stack: ExitStack) -> None:
        self._room = room
        self._normal = normal
        self._bias_m_s2 = accelerometer_bias(PERIOD_S, normal)
        self._vibration = Vibration(room.plant, room.config.sim.vibration_rad_s, PERIOD_S)
        self._stack = stack
        self._listener = stack.enter_context(
            bound_socket((LOOPBACK, port), "start PX4 with --px4-build", socket.SOCK_STREAM)
        )
        self._listener.listen(1)
        self.port: int = self._listener.getsockname()[1]
        self._connection: socket.socket | None = None
        self._codec = Codec()
        self._samples = 0
        self._motors: Motors | None = None
        self.is_answering = False

    @property
    def armed(self) -> bool:
        return self._motors is not None

    def step(self) -> None:
        """Move on by `PERIOD_S` with PX4's answer to the last sample, and send the next."""
        if self._connection is None:
            self._accept()
        try:
            if self._connection:
                self._await_motors(self._connection)
            before_m_s = self._room.plant.velocity_m_s
            for _ in range(_STEPS_A_SAMPLE):
                self._room.step(self._motors)
            if self._connection:
                self._connection.sendall(self._codec.pack(self._sample(before_m_s)))
        except OSError:
            raise UserError("PX4 has left the simulator link: start both again") from None

    def _accept(self) -> None:
        with suppress(BlockingIOError):
            self._connection = self._stack.enter_context(self._listener.accept()[0])
            self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._connection.settimeout(10.0)

    def _await_motors(self, connection: socket.socket) -> None:
        """While PX4 boots it needs time to pass and does not answer."""
        deadline_s = time.monotonic() + _ANSWER_S * self.is_answering
        while select.select([connection], (), (), max(0.0, deadline_s - time.monotonic()))[0]:
            if not (data := connection.recv(65536)):
                raise ConnectionResetError
            for message in self._codec.unpack(data):
                if message.get_type() == "HIL_ACTUATOR_CONTROLS":
                    self._motors = _motors(message)
                    self.is_answering = True
                    deadline_s = 0.0

    def _sample(self, before_m_s: tuple[float, float, float]) -> Message:
        plant, normal = self._room.plant, self._normal
        felt_m_s2 = np.subtract(plant.velocity_m_s, before_m_s) / PERIOD_S
        felt_m_s2[2] += GRAVITY_M_S2
        felt_m_s2 = felt_m_s2 @ quaternion.rotation_matrix(np.array(plant.quaternion))
        felt_m_s2 += self._bias_m_s2.step()
        shaken = np.array([plant.rates_rad_s, felt_m_s2]) + self._vibration.step()
        gyro, accelerometer = frames.frd_from_flu(shaken).tolist()
        height_m = plant.position_m[2] + _BAROMETER_NOISE_M * normal()
        self._samples += 1
        return mavlink.MAVLink_hil_sensor_message(
            round(1e6 * PERIOD_S) * self._samples,
            *(value + _ACCELEROMETER_NOISE_M_S2 * normal() for value in accelerometer),
            *(value + _GYRO_NOISE_RAD_S * normal() for value in gyro),
            *(0.0, 0.0, 0.0),  # no compass
            *(_FLOOR_HPA - _HPA_A_METRE * height_m, 0.0, height_m, 20.0),
            _IMU_FIELDS | _BAROMETER_FIELDS * (self._samples % _SAMPLES_A_PRESSURE == 0),
        )


def _motors(message: Message) -> Motors | None:
    if not message.mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED:
        return None
    first, second, third, fourth = (min(u, 1.0) if u > 0 else 0.0 for u in message.controls[:4])
    return first, second, third, fourth
