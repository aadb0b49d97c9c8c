import time

from ipc_offboard.app.preflight.computer_trial import LoadTrial
from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import Clock
from ipc_offboard.flight.pipeline import Pipeline
from ipc_offboard.safety.preflight import computer


def test_the_load_counts_the_work_of_every_thread_and_sets_the_solver_apart(monkeypatch):
    monkeypatch.setattr(computer, "load", lambda process, solver, *_: (process, solver))
    pipeline = Pipeline(Config())
    pipeline.feed(Clock(0.0))
    with LoadTrial(Config(), pipeline) as trial:
        started_s, used_s = time.monotonic(), time.thread_time()
        while time.monotonic() < started_s + 0.8:  # as busy links would
            pass
        links = (time.thread_time() - used_s) / (time.monotonic() - started_s)
    process, solver = trial.check()
    assert 0 < solver < 0.5 * links < process - solver
