"""`bench wind`: hovering in wind with the wrong mass, with and without the observer."""

from typing import Any

from ipc_offboard.analysis.bench.tables import Table, failures, staged
from ipc_offboard.analysis.trials import Runner, Trial

WIND_M_S, GUST_M_S = 6.6, 1.5
CASES: dict[str, dict[str, Any]] = {
    f"{air}, {load}": {"sim.wind_m_s": [WIND_M_S, 0, 0], "sim.gust_m_s": gust, "sim.mass_kg": mass}
    for air, gust in (("steady", 0), ("gusts", GUST_M_S))
    for load, mass in (("15 % heavier", 2.645), ("15 % lighter", 1.955))
}


def hover(values: dict[str, Any]) -> Trial:
    return staged({"kind": "hover", "duration_s": 30}, values=values)


def suite(fly: Runner) -> list[Table]:
    trials = [
        hover(values | {"controller.observer": observer})
        for values in CASES.values()
        for observer in (True, False)
    ]
    summaries = fly(trials)
    errors_m = [each["tracking_rmse_m"] for each in summaries]
    rows = [
        {"case": case, "rms_m": with_m, "rms_without_observer_m": without_m}
        for case, with_m, without_m in zip(CASES, errors_m[::2], errors_m[1::2], strict=True)
    ]
    note = f"Gusts have a standard deviation of {GUST_M_S} m/s."
    return [Table(f"30 s hover in {WIND_M_S} m/s", rows, note, failures(trials, summaries))]
