import csv
import io
import json

import pytest

from ipc_offboard.analysis.campaign.page import page_body, tally
from ipc_offboard.analysis.campaign.plan import read_plan
from ipc_offboard.analysis.campaign.results import by_cell, csv_text
from ipc_offboard.analysis.report.shell import write_page
from ipc_offboard.analysis.workers.job import no_flight
from tests.support.browser import chromium, opened
from tests.support.campaigns import write_campaign

NAMES = ["=1+1", "<script>alert(1)</script>%{x}"]


def flight(outcome, rmse_m, distance_m, reason="flown"):
    figures = {"tracking_rmse_m": rmse_m, "min_distance_m": distance_m}
    rest = {"min_separation": distance_m and 2 * distance_m, "solver_failures": 1}
    return {"outcome": outcome, "reason": reason} | figures | rest


@pytest.fixture
def campaign(tmp_path):
    """Four cells: two whole, one with a collision and an error, one not flown."""
    grid = f"grid:\n  obstacles.0.name: {json.dumps(NAMES)}\n  sim.wind_m_s.0: [-1, 2]\nseeds: 3"
    plan = read_plan(write_campaign(tmp_path, grid))
    summaries = [
        [flight("completed", rmse_m, 0.8) for rmse_m in (0.1, 0.2, 0.3)],
        [flight("completed", 0.4, 0.9)] * 3,
        [flight("completed", 0.1, 0.7), flight("collision", 9, 0.3, NAMES[1]), no_flight(" @x")],
    ]
    results = {
        (cell.digest, seed): summary
        for cell, by_seed in zip(plan.cells, summaries, strict=False)
        for seed, summary in enumerate(by_seed)
    }
    return plan, by_cell(plan, results)


def test_a_collision_counts_against_clearance_and_an_error_counts_for_nothing(campaign):
    mixed = campaign[1][2]
    assert (mixed.completed_share.value, mixed.rmse_m.value) == (0.5, 0.1)
    assert mixed.clearance_m.value == pytest.approx(0.5)
    assert tally(*campaign) == "12 trials: 7 completed, 1 collision, 1 error, 3 not flown yet"


def test_text_in_the_table_is_never_a_formula_and_numbers_stay_numbers(campaign):
    rows = list(csv.DictReader(io.StringIO(csv_text(*campaign))))
    assert len(rows) == 9
    assert (rows[0]["obstacles.0.name"], rows[0]["sim.wind_m_s.0"]) == ("'=1+1", "-1")
    assert [rows[8][key] for key in ("outcome", "reason", "mission_s")] == ["error", "' @x", ""]


def test_the_page_in_a_browser(campaign, tmp_path):
    plan, cells = campaign
    path = write_page(tmp_path / "page.html", "title", page_body(plan, cells))
    with chromium() as browser, opened(browser, path) as page:
        lines = page.eval_on_selector("#trade .plot", "plot => plot.data")
        assert (lines[0]["x"], lines[0]["y"]) == (
            pytest.approx([0.2, 0.4]),
            pytest.approx([0.8, 0.9]),
        )
        assert lines[0]["error_x"]["array"] == pytest.approx([0.2484, 0], abs=1e-4)
        assert lines[1]["marker"]["symbol"] == ["x"]
        legend = page.locator("#trade .legendtext").all_text_contents()
        assert legend == [f"obstacles.0.name = {name}" for name in NAMES]
        first_row = page.locator("#cells tbody tr").first.locator("td").all_inner_texts()
        assert first_row[:4] == ["=1+1", "-1", "3 of 3 (43 to 100 %)", "0.2000 ± 0.2484"]
        commands = [plan.cells[2].with_seed(seed).command() for seed in (1, 2)]
        assert page.locator("#failures pre").all_inner_texts() == commands
        assert NAMES[1] in page.locator("#failures p").all_inner_texts()


@pytest.mark.parametrize(
    ("grid", "figures"), [("", []), ("grid: {controller.w1: [1]}", ['id="tracking"'])]
)
def test_with_no_obstacle_there_is_no_clearance_to_chart(tmp_path, grid, figures):
    plan = read_plan(write_campaign(tmp_path, f"{grid}\nseeds: 1"))
    cells = by_cell(plan, {(plan.cells[0].digest, 0): flight("completed", 0.1, None)})
    html = "".join(page_body(plan, cells))
    ids = ['id="trade"', 'id="tracking"', 'id="clearance"']
    assert [each for each in ids if each in html] == figures
