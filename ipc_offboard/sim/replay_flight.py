"""A dry run on a recording that has only obstacles: a simulated vehicle flies among them."""

from ipc_offboard.core.outputs import Ending, Outcome
from ipc_offboard.core.records import Listener
from ipc_offboard.flight.app import Application
from ipc_offboard.flight.control_loop import PERIOD_S
from ipc_offboard.flight.dry_run import Pace, stopped_by
from ipc_offboard.flight.dry_run_bodies import Replay
from ipc_offboard.flight.signals import Signals
from ipc_offboard.sim.lockstep import lead_in
from ipc_offboard.sim.replay_scene import ReplayScene

_SEED = 0


class SimulatedFlight:
    """The take-off is flown beforehand, so that the application begins at the first frame."""

    def __init__(self, replay: Replay, pace: Pace) -> None:
        self._config, self._pace = replay.config, pace
        self._flight = lead_in(replay.config, _SEED, scene=ReplayScene(replay))
        self.duration_s = self._flight.pipeline.reference.duration_s

    async def run(self, listeners: list[Listener], signals: Signals) -> None:
        flight, world = self._flight, self._flight.world
        app = Application(self._config, flight.pipeline, flight.control_loop, world, listeners)
        async with app:
            for record in flight.records:
                app.announce(record)
            ticks, ending = round(flight.now_s / PERIOD_S), flight.ending
            while not (ending or app.ending):
                ticks += 1
                await self._pace.until(now_s := ticks * PERIOD_S)
                for arrived in world.advance(now_s):
                    await app.take(arrived)
                app.announce(truth := world.truth())
                await app.step(now_s)
                if hit := world.room.collision(truth):
                    at_s = now_s - flight.mission_start_s
                    reason = f"The simulated vehicle hit {hit} at mission time {at_s:.2f} s."
                    ending = Ending(now_s, Outcome.COLLISION, reason)
                if ending := ending or stopped_by(signals, now_s):
                    app.announce(ending)
