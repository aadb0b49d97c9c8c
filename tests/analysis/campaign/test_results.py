import csv
import io
import json
from xml.etree import ElementTree

import pytest

from ipc_offboard.analysis.campaign.charts import charts_of
from ipc_offboard.analysis.campaign.page import page_body, tally
from ipc_offboard.analysis.campaign.plan import read_plan
from ipc_offboard.analysis.campaign.results import by_cell, csv_text, pairs
from ipc_offboard.analysis.campaign.tables import cells_table, latex, pairs_table
from ipc_offboard.analysis.campaign.vector_charts import vector_files
from ipc_offboard.analysis.report.shell import write_page
from ipc_offboard.analysis.workers.job import no_flight
from tests.support.browser import chromium, opened
from tests.support.campaigns import write_campaign

NAMES = ["=1+1", "<script>alert(1)</script>%{x}"]


def flight(outcome, rmse_m, distance_m, reason="flown"):
    figures = {"tracking_rmse_m": rmse_m, "min_distance_m": distance_m}
    rest = {"min_separation": distance_m and 2 * distance_m, "solver_failures": 1}
    rest |= {"min_obstacle_gap_m": distance_m, "arrived": outcome == "completed"}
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
    assert (mixed.success_share.value, mixed.rmse_m.value) == (0.5, 0.1)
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
        assert legend == [*(f"obstacles.0.name = {name}" for name in NAMES), "a trial failed"]
        first_row = page.locator("#cells tbody tr").first.locator("td").all_inner_texts()
        assert first_row[:5] == ["=1+1", "-1", "3 of 3 (43 to 100 %)", "0", "0.2000 ± 0.2484"]
        commands = [plan.cells[2].with_seed(seed).command() for seed in (1, 2)]
        assert page.locator("#failures pre").all_inner_texts() == commands
        assert NAMES[1] in page.locator("#failures p").all_inner_texts()
        assert page.locator("#trials pre").all_text_contents() == [
            cell.with_seed(seed).command() for cell in plan.cells[:3] for seed in range(3)
        ]
        with page.expect_download() as saving:
            page.click("#trade .export")
        saved = saving.value.path().read_text("utf-8")
        for words in ("a trial failed", "The labels give sim.wind_m_s.0", "95 % intervals"):
            assert words in saved


def compared(tmp_path, **summaries):
    methods = {name: {"controller.w1": at} for at, name in enumerate(summaries)}
    plan = read_plan(write_campaign(tmp_path, f"grid: {{method: {json.dumps(methods)}}}\nseeds: 3"))
    results = {
        cell.key(seed): summary
        for cell, by_seed in zip(plan.cells, summaries.values(), strict=True)
        for seed, summary in enumerate(by_seed)
    }
    return plan, by_cell(plan, results)


def test_pairing_takes_out_the_scene_and_only_an_arrival_is_a_success(tmp_path):
    ours = [flight("completed", rmse_m, 0.3) for rmse_m in (0.1, 1.0, 2.0)]
    theirs = [flight("completed", rmse_m, 0.3) for rmse_m in (0.2, 1.1, 2.1)]
    theirs[0]["arrived"] = False
    floored = [flight("collision", 0.01, 2.0), no_flight("lost"), flight("collision", 0.01, 2.0)]
    plan, cells = compared(tmp_path, ours=ours, theirs=theirs, floored=floored)
    assert [each.successes for each in cells] == [3, 2, 0]
    assert "1 completed but not arrived" in tally(plan, cells)
    assert cells[0].rmse_m.interval[1] > cells[1].rmse_m.value
    assert pairs(cells)[0].rmse_m.interval == pytest.approx((0.1, 0.1))
    assert [row[:3] + row[4:] for row in pairs_table(plan, cells).rows[1:]] == [
        ["floored vs ours", "2", "0 : 2", "–", "−0.300 (−0.300 to −0.300)"],
        ["floored vs theirs", "2", "0 : 1", "–", "−0.300 (−0.300 to −0.300)"],
    ]


def test_a_cell_in_which_every_trial_crashed_stays_in_the_charts(tmp_path):
    plan, cells = compared(
        tmp_path,
        sound=[flight("completed", 0.1, 0.8)] * 3,
        crashed=[flight("collision", 0.5, 0.3)] * 3,
        early=[flight("collision", None, None)] * 3,
    )
    charts = {each.name: each for each in charts_of(plan, cells)}
    assert [each.y.value for each in charts["success"].lines[0].points] == [100, 0, 0]
    for name in ("trade", "tracking", "clearance"):
        assert [each.failed for each in charts[name].lines[0].points] == [False, True]
        assert "No such figure for early: 0 completed." in charts[name].key
    assert charts["trade"].lines[0].points[1].label == "crashed, none completed"


def test_users_text_stays_text_in_latex_and_in_vector_files(tmp_path):
    name = r"[$\x_1$] & 5%<#"
    plan, cells = compared(tmp_path, **{name: [flight("collision", 0.1, 0.8)] * 3})
    row = latex(cells_table(plan, cells, brief=True)).splitlines()[5]
    assert row.startswith(r"{[}\$\textbackslash{}x\_1\$] \& 5\%\textless{}\# & 0 of 3")
    assert row.endswith(r"& 3 & -- & 0.000 $\pm$ 0.000 \\")
    files = vector_files(charts_of(plan, cells)[0])
    assert files["trade.pdf"].startswith(b"%PDF")
    texts = set(ElementTree.fromstring(files["trade.svg"]).itertext())
    assert {f"{name}, none completed", "a trial failed", "The labels give method."} <= texts


@pytest.mark.parametrize(
    ("grid", "figures"), [("", []), ("grid: {controller.w1: [1]}", ['id="tracking"'])]
)
def test_with_no_obstacle_there_is_no_clearance_to_chart(tmp_path, grid, figures):
    plan = read_plan(write_campaign(tmp_path, f"{grid}\nseeds: 1"))
    cells = by_cell(plan, {(plan.cells[0].digest, 0): flight("completed", 0.1, None)})
    html = "".join(page_body(plan, cells))
    ids = ['id="trade"', 'id="tracking"', 'id="clearance"']
    assert [each for each in ids if each in html] == figures
