"""`bench dodge`: thrown balls."""

import itertools

from ipc_offboard.analysis.bench.tables import Table, completed, failures
from ipc_offboard.analysis.bench.throws import can_be_escaped, seeded_throw
from ipc_offboard.analysis.trials import Runner

TRIALS, WARNING_S = 200, 0.6
GRID_SPEEDS_M_S, GRID_WARNINGS_S, GRID_TRIALS = (1, 2, 5, 8), (0.6, 0.5, 0.4, 0.3), 8


def suite(fly: Runner) -> list[Table]:
    return [_seeded_trials(fly), _grid(fly)]


def _seeded_trials(fly: Runner) -> Table:
    trials = [seeded_throw(seed, WARNING_S).trial(seed) for seed in range(TRIALS)]
    summaries = fly(trials)
    hits = [each["reason"] for each in summaries if each["outcome"] == "collision"]
    row = {
        "trials": TRIALS,
        "dodged": sum(map(completed, summaries)),
        "hit_by_ball": sum("'ball'" in reason for reason in hits),
        "into_wall_or_floor": sum("'ball'" not in reason for reason in hits),
        "solver_failures": sum(each["solver_failures"] for each in summaries),
        "min_separation": min(each["min_separation"] for each in summaries),
    }
    title = f"Balls at 1 to 8 m/s, straight and ballistic, seen {WARNING_S} s before contact"
    return Table(title, [row], failures=failures(trials, summaries))


def _grid(fly: Runner) -> Table:
    cells = list(itertools.product(GRID_WARNINGS_S, GRID_SPEEDS_M_S))
    seeds = range(TRIALS, TRIALS + GRID_TRIALS * len(cells))
    throws = {seed: seeded_throw(seed, *cells[(seed - TRIALS) // GRID_TRIALS]) for seed in seeds}
    escapes = {}
    for preset in ("robust", "paper"):
        trials = [
            throw.trial(seed, {"controller.preset": preset}) for seed, throw in throws.items()
        ]
        escapes[preset] = list(map(completed, fly(trials)))
    escapes["bound"] = list(map(can_be_escaped, throws.values()))
    rows = [
        {"warning_s": warning_s, "speed_m_s": speed_m_s}
        | {who: sum(made[at * GRID_TRIALS :][:GRID_TRIALS]) for who, made in escapes.items()}
        for at, (warning_s, speed_m_s) in enumerate(cells)
    ]
    note = "bound: a point mass with the vehicle's thrust and lags that knows the ball's path."
    return Table(f"Dodged, of {GRID_TRIALS}", rows, note)
