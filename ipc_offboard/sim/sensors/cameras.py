"""Motion capture: noisy frames that arrive late, and the ways in which they go wrong."""

from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from ipc_offboard.config.sim import CamerasConfig
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.sim.faults import ActiveFaults, Fault
from ipc_offboard.sim.noise import Normal, Source, normal_stream
from ipc_offboard.sim.physics.plant import turned
from ipc_offboard.sim.scene.scripted import LEVEL, Body
from ipc_offboard.sim.sensors.mocap_errors import MocapErrors

RATE_HZ = CamerasConfig().rate_hz  # unless the config gives another
LATENCY_S = 0.006
_POSITION_NOISE_M = 0.0005
_ATTITUDE_NOISE_RAD = 0.002
_JUMP_M = 1.0
_MAX_HELD_S = 5
_UPTIME_S = 1000  # Motive has run for a while, so that a restart sends its clock backwards
_SILENCING = (Fault.STREAM_GAP, Fault.STREAM_STOP, Fault.MOTIVE_RESTART)


class Cameras:
    """The vehicles are the first bodies. Those named in `unmarked` are never tracked.

    `faults` are the stream's. `vehicles` has those of each vehicle, where there are several.
    """

    def __init__(
        self,
        names: tuple[str, ...],
        faults: ActiveFaults,
        normal: Normal,
        errors: MocapErrors | None = None,
        unmarked: Collection[str] = (),
        rate_hz: int = RATE_HZ,
        vehicles: Sequence[ActiveFaults] = (),
    ) -> None:
        self.names, self._rate_hz = names, rate_hz
        self.next_exposure_s = 0.0
        self.faults, self._vehicles = faults, vehicles or (faults,)
        self._normal = normal
        self._errors = errors
        self._unmarked = {index for index, name in enumerate(names) if name in unmarked}
        self._exposures = 0
        self._number = _UPTIME_S * rate_hz
        # As in Motive, a body that is lost keeps the pose at which it was last seen.
        self._positions_m = [0.0, 0.0, 0.0] * len(names)  # end to end, which NumPy takes faster
        self._quaternions = [*LEVEL] * len(names)
        self._under_way: deque[MocapFrame] = deque()
        self._held: deque[MocapFrame] = deque(maxlen=_MAX_HELD_S * rate_hz)

    @classmethod
    def of(
        cls,
        config: CamerasConfig,
        seed: int,
        names: tuple[str, ...],
        faults: ActiveFaults,
        vehicles: Sequence[ActiveFaults] = (),
    ) -> Self:
        errors, rate_hz = None, config.rate_hz
        if config.mocap == "realistic":
            errors = MocapErrors(len(names), normal_stream(seed, Source.MOCAP_ERRORS), rate_hz)
        noise = normal_stream(seed, Source.CAMERAS)
        return cls(names, faults, noise, errors, config.feed.bodies, rate_hz, vehicles)

    @property
    def next_arrival_s(self) -> float:
        return self._under_way[0].t_s if self._under_way else self.next_exposure_s + LATENCY_S

    def expose(self, bodies: Sequence[Body], scene_origin_s: float = 0.0) -> None:
        """Take the frame of `next_exposure_s`."""
        stamp_error_s, has_faults = 0.0, any(self._vehicles)
        if self._errors:  # no dropouts before the scene: the preflight check would refuse them
            self._errors.has_dropouts = self.next_exposure_s >= scene_origin_s
            stamp_error_s = self._errors.stamp_error_s()
        arrival_s = self.next_exposure_s + LATENCY_S + stamp_error_s
        self._exposures += 1
        self._number += 1
        self.next_exposure_s = self._exposures / self._rate_hz
        tracked = [
            self._measure(index, body, self._faults_of(index) if has_faults else ())
            for index, body in enumerate(bodies)
        ]
        frame = MocapFrame(
            t_s=arrival_s,
            number=self._number,
            source_s=self._number / self._rate_hz + stamp_error_s,
            latency_s=LATENCY_S,
            names=self.names,
            tracked=np.array(tracked),
            positions_m=np.array(self._positions_m).reshape(-1, 3),
            quaternions_wxyz=np.array(self._quaternions).reshape(-1, 4),
        )
        if has_faults:
            self._misidentify(frame)
        if self.faults or self._held:
            self._under_way.extend(self._mishandle(frame))
        else:
            self._under_way.append(frame)

    def arrived(self, now_s: float) -> list[MocapFrame]:
        frames = []
        while self._under_way and self._under_way[0].t_s <= now_s:
            frames.append(self._under_way.popleft())
        return frames

    def exposure_s(self, frame: MocapFrame) -> float:
        """When a frame that has just arrived was really taken, however long it was held up."""
        return (self._exposures - 1 - (self._number - frame.number)) / self._rate_hz

    def _faults_of(self, index: int) -> Collection[Fault]:
        if index < len(self._vehicles):
            return self._vehicles[index]
        is_hidden = any(Fault.OBSTACLE_HIDDEN in faults for faults in self._vehicles)
        return (Fault.UNTRACKED,) * is_hidden

    def _measure(self, index: int, body: Body, faults: Collection[Fault]) -> bool:
        (x, y, z), attitude, is_tracked, _, (off_x, off_y, off_z) = body
        errors, normal, noise_m = self._errors, self._normal, _POSITION_NOISE_M
        if not is_tracked or index in self._unmarked or (faults and Fault.UNTRACKED in faults):
            return False
        if errors and errors.drops(index):
            return False
        if faults and Fault.FROZEN in faults:
            return True
        x, y, z = x + off_x, y + off_y, z + off_z
        if errors:
            x, y, z = errors.distorted_m(index, (x, y, z))
        x, y, z = x + noise_m * normal(), y + noise_m * normal(), z + noise_m * normal()
        self._positions_m[3 * index : 3 * index + 3] = x, y, z
        shake = normal(), normal(), normal()
        self._quaternions[4 * index : 4 * index + 4] = turned(attitude, shake, _ATTITUDE_NOISE_RAD)
        return True

    def _misidentify(self, frame: MocapFrame) -> None:
        """Spoil the poses of a frame that nobody has seen yet."""
        positions_m, quaternions = frame.positions_m, frame.quaternions_wxyz
        count = len(self._vehicles)
        for row, faults in enumerate(self._vehicles):
            if Fault.JUMP in faults:
                positions_m[row, 0] += _JUMP_M
            if Fault.SWAP in faults and len(self.names) > 1:  # with a vehicle, if there is another
                other = (row - 1) % count if count > 1 else 1 + int(frame.tracked[1:].argmax())
                for table in (positions_m, quaternions):
                    table[[row, other]] = table[[other, row]]
            if Fault.IDS_SWAP in faults and len(self.names) > count + 1:
                for column in (positions_m, quaternions, frame.tracked):
                    column[[count, count + 1]] = column[[count + 1, count]]
            if Fault.HALF_TURN in faults:
                w, x, y, z = quaternions[row].tolist()
                quaternions[row] = (-z, y, -x, w)

    def _mishandle(self, frame: MocapFrame) -> list[MocapFrame]:
        """What the server and the network make of one frame."""
        if Fault.SIGN_FLIP in self.faults and frame.number // 7 % 2:
            frame.quaternions_wxyz[:] *= -1
        if Fault.MOTIVE_RESTART in self.faults:
            self._number = 0
            self._under_way.clear()
            self._held.clear()
        if any(fault in self.faults for fault in _SILENCING):
            return []
        overtaken = Fault.REORDER in self.faults and not self._held
        if overtaken or Fault.BURST in self.faults:
            self._held.append(frame)
            return []
        # Held up by the network, which their own latency figure cannot know.
        late = [replace(held, t_s=frame.t_s) for held in self._held]
        self._held.clear()
        frames = [frame, *late] if Fault.REORDER in self.faults else [*late, frame]
        return [*frames, frame] if Fault.DUPLICATE in self.faults else frames
