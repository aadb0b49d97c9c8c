"""A dry run on a recording that has only obstacles: a simulated vehicle flies among them."""

from ipc_offboard.app.application import Application
from ipc_offboard.app.dry_run.shadow import Pace, stopped_by
from ipc_offboard.app.signals import Signals
from ipc_offboard.core.outputs import Ending, Outcome
from ipc_offboard.core.records import Listener
from ipc_offboard.flight.control_loop import PERIOD_S
from ipc_offboard.recordings.replay import Replay
from ipc_offboard.sim.lockstep.flight import lead_in
from ipc_offboard.sim.scene.recorded import RecordedScene

_SEED = 0


class SimulatedFlight:
    """The take-off is flown beforehand, so that the application begins at the first frame."""

    def __init__(self, replay: Replay, pace: Pace) -> None:
        self._config, self._pace = replay.config, pace
        self._flight = lead_in(replay.config, _SEED, scene=RecordedScene(replay))
        self.duration_s = self._flight.pipeline.reference.duration_s

    async def run(self, listeners: list[Listener], signals: Signals) -> None:
        flight, simulator = self._flight, self._flight.simulator
        app = Application(self._config, flight.pipeline, flight.control_loop, simulator, listeners)
        async with app:
            for record in flight.records:
                app.announce(record)
            ticks, ending = round(flight.now_s / PERIOD_S), flight.ending
            while not (ending or app.ending):
                ticks += 1
                await self._pace.until(now_s := ticks * PERIOD_S)
                for arrived in simulator.advance(now_s):
                    await app.take(arrived)
                app.announce(truth := simulator.truth())
                await app.step(now_s)
                if hit := simulator.room.collision(truth):
                    at_s = now_s - flight.mission_start_s
                    reason = f"The simulated vehicle hit {hit} at mission time {at_s:.2f} s."
                    ending = Ending(now_s, Outcome.COLLISION, reason)
                if ending := ending or stopped_by(signals, now_s):
                    app.announce(ending)
