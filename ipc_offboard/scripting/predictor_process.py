"""A user's predictor in a process of its own, beside the flight's built-in one."""

import functools
import math
import sys
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame, ObstacleSighting, VehicleState
from ipc_offboard.core.records import Input, Record
from ipc_offboard.core.tracks import NO_TRACKS, TRACK, Tracks
from ipc_offboard.core.user_code import Forecast
from ipc_offboard.estimation.obstacles import Tracker
from ipc_offboard.flight.pipeline import observe_bodies
from ipc_offboard.links.process.channel import Channel
from ipc_offboard.links.process.child import ChildProcess
from ipc_offboard.links.process.parcel import Parcel, describe
from ipc_offboard.links.process.remote_listener import RemoteListener, batches
from ipc_offboard.safety.gate import MocapGate
from ipc_offboard.safety.preflight.rules import Check
from ipc_offboard.scripting.script_process import NICENESS

TrackerMaker: TypeAlias = Callable[[Config], Tracker]

_PERIOD_S = 0.008
_MOST_TRACKS = 1000


class PredictorProcess(RemoteListener):
    """Makes the tracker and tries it once, or raises `UserError`."""

    every = (MocapFrame, ObstacleSighting)
    newest = (VehicleState,)

    def __init__(self, tracker: TrackerMaker, config: Config) -> None:
        parcel = Parcel.pack(tracker)
        self.name = parcel.name
        job = functools.partial(_serve, parcel, config)
        super().__init__(ChildProcess(f"the predictor {self.name}", job, NICENESS))
        self._sent_s = -math.inf
        self._failure = ""

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        print(self.child.crash_report, end="", file=sys.stderr)

    def check(self) -> Check:
        if self._failure:
            return Check("predictor", False, self._failure, "correct it")
        return Check("predictor", True, f"{self.name} runs, in process {self.child.pid}")

    def ends_batch(self, record: Record) -> bool:
        is_news = isinstance(record, MocapFrame | ObstacleSighting | VehicleState)
        if is_due := is_news and record.t_s - self._sent_s >= _PERIOD_S:
            self._sent_s = record.t_s
        return is_due

    def note_reply(self, reply: Input) -> None:
        if isinstance(reply, Forecast) and reply.failure:
            self._failure, self.is_over = reply.failure, True

    def farewell(self, fate: str) -> list[Input]:
        self._failure = f"Your predictor's process {fate}"
        return [Forecast(0.0, NO_TRACKS, self._failure)]


def _serve(parcel: Parcel, config: Config, channel: Channel) -> None:
    try:
        tracker = parcel.unpack()(config)
        _forecast(tracker, 0.0)
    except (Exception, SystemExit) as error:
        raise UserError(f"the predictor {parcel.name} raised {describe(error)[0]}") from None
    channel.send_whole("ready")
    gate, odometry, now_s = MocapGate(config), None, -math.inf
    try:
        for records in batches(channel):
            for record in records:
                now_s = max(now_s, record.t_s)
                if isinstance(record, VehicleState):
                    odometry = record
                elif isinstance(record, ObstacleSighting):
                    tracker.observe(record)
                elif isinstance(record, MocapFrame):
                    gated = gate.take(record, armed=False, odometry=odometry)
                    if gated.names:
                        observe_bodies(tracker, gated)
            channel.send_whole(Forecast(now_s, _forecast(tracker, now_s)))
    except (Exception, SystemExit) as error:
        line, traceback = describe(error)
        channel.send_whole(Forecast(now_s, NO_TRACKS, f"Your predictor raised {line}"))
        print(traceback, end="", file=sys.stderr)


def _forecast(tracker: Tracker, now_s: float) -> Tracks:
    """Made afresh of plain values, so that nothing of the user's is run in the flight's process."""
    tracks = tracker.tracks(now_s)
    rows = getattr(tracks, "rows", None)
    if not (isinstance(rows, np.ndarray) and rows.dtype == TRACK):
        raise UserError("`tracks` must return an ipc.Tracks, with rows like ObstacleTracker's")
    if rows.shape != (len(tracks.names),) or len(rows) > _MOST_TRACKS:
        raise UserError(f"`tracks` must return a row for each name, and at most {_MOST_TRACKS}")
    return Tracks(float(tracks.t_s), tuple(map(str, tracks.names)), np.array(rows, TRACK))
