"""`bench wind`, and the other shipped campaign whose last key switches the observer."""

from ipc_offboard.analysis.bench.tables import Table, failures
from ipc_offboard.analysis.campaign.plan import read_plan
from ipc_offboard.analysis.trials import Runner, Trial
from ipc_offboard.config.loader import shipped_configs


def suite(fly: Runner) -> list[Table]:
    note = "Gusts have a standard deviation of 1.5 m/s."
    return [observer_table(fly, "wind", "30 s hover in 6.6 m/s", note)]


def cases(campaign: str) -> dict[str, list[Trial]]:
    """Each with the observer, and then without."""
    trials: dict[str, list[Trial]] = {}
    for cell, seed in read_plan(shipped_configs() / "campaigns" / f"{campaign}.yaml").trials():
        trials.setdefault(", ".join(cell.labels[:-1]), []).append(cell.with_seed(seed))
    return trials


def observer_table(fly: Runner, campaign: str, title: str, note: str) -> Table:
    pairs = cases(campaign)
    trials = [trial for pair in pairs.values() for trial in pair]
    summaries = fly(trials)
    rows = [
        {
            "case": case,
            "outcome": on["outcome"],
            "rmse_m": on["tracking_rmse_m"],
            "outcome_without_observer": off["outcome"],
            "rmse_without_observer_m": off["tracking_rmse_m"],
        }
        for case, on, off in zip(pairs, summaries[::2], summaries[1::2], strict=True)
    ]
    return Table(title, rows, note, failures(trials, summaries))
