"""`bench wind`: hovering in wind with the wrong mass, with and without the observer."""

from typing import Any

from ipc_offboard.analysis.bench.tables import Table, observer_table, staged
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
    cases = {case: hover(values) for case, values in CASES.items()}
    note = f"Gusts have a standard deviation of {GUST_M_S} m/s."
    return [observer_table(fly, f"30 s hover in {WIND_M_S} m/s", cases, note)]
