import json
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from typer.testing import CliRunner

from ipc_offboard.analysis.report import page as page_module
from ipc_offboard.analysis.report.keys import RUN_COLOURS
from ipc_offboard.analysis.report.page import write_report
from ipc_offboard.analysis.report.run import read_run
from ipc_offboard.analysis.report.shell import STOP_COLOUR
from ipc_offboard.analysis.report.time_plots import thin
from ipc_offboard.api.simulate import simulate
from ipc_offboard.cli.app import build_app
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.outputs import (
    CommandSource,
    Ending,
    Event,
    Outcome,
    Phase,
    PhaseChange,
    Tick,
)
from ipc_offboard.core.user_code import Logged
from ipc_offboard.runs.run_folder import RunFolder
from tests.runs.test_flight_log import FORMAT_1
from tests.support.browser import chromium, opened
from tests.support.made_up_flight import POLE_M, flight, tick
from tests.support.shapes import with_each_shape
from tests.support.waiting import until

HOSTILE = "<script>alert(1)</script><img src=x><b>%{x}&amp;"
FIGURES = [
    "top-view",
    "timeline",
    "clearance",
    "tracking",
    "inputs",
    "cost",
    "timing",
    "disturbance",
]


def record(folder, records):
    with RunFolder(folder, Config(), lossless=True) as run:
        for each in records:
            run(each)
    return folder


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    *records, ending = flight(3, obstacle_name=HOSTILE)
    event = Event(102.9, "obstacle_hidden", f"{HOSTILE} is hidden")
    return record(tmp_path_factory.mktemp("runs") / "<i>one", [*records, event, ending])


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def page(browser, run):
    with opened(browser, write_report([run])) as page:
        yield page


def seek(page, t_s):
    page.locator("#slider").evaluate(
        "(slider, t) => { slider.value = t; slider.dispatchEvent(new Event('input')); }", t_s
    )


def test_the_verdict_comes_first_and_every_plot_is_drawn(page):
    assert page.inner_text("main").startswith("Completed")
    assert "3.0 cm" in page.inner_text(".tiles")
    assert page.eval_on_selector_all(".figure", "cards => cards.map(it => it.id)") == FIGURES
    for name in FIGURES:
        assert page.locator(f"#{name} .trace path").count() > 0, name
    assert page.locator("#clearance .shapelayer path[style*='240, 200, 40']").count() == 1


def test_the_slider_moves_the_scene_and_the_cursors(page):
    def places():
        return [page.locator(it).bounding_box()["x"] for it in ("#stage .vehicle", "#cost .cursor")]

    seek(page, 0)
    before = places()
    seek(page, 1.5)
    assert all(now > then + 5 for now, then in zip(places(), before, strict=True))
    assert page.inner_text("#clock") == "1.50 s · mission"
    for part in ("plan", "obstacle", "margin", "reference"):
        assert page.locator(f"#stage .{part}").count() == 1


def test_it_plays_to_the_end(page):
    seek(page, 2.8)
    page.click("#play")
    page.locator("#clock", has_text="2.99 s").wait_for()
    assert page.inner_text("#play") == "Play"


def test_zooming_one_plot_zooms_all(page):
    page.evaluate("Plotly.relayout(document.querySelector('#cost .plot'), 'xaxis.range', [1, 2])")
    page.locator("#timeline .xtick", has_text="1.2").wait_for()
    assert page.evaluate("document.querySelector('#inputs .plot').layout.xaxis.range") == [1, 2]


def place_of(page, card, t_s):
    """On the screen, with the whole flight in view."""
    area = page.locator(f"#{card} .nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    first_s, last_s = page.eval_on_selector(f"#{card} .plot", "it => it.layout.xaxis.range")
    share = (t_s - first_s) / (last_s - first_s)
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def test_a_click_seeks_to_its_time_and_a_drag_or_a_double_click_only_zooms(page):
    def wait_for_range(test):
        page.wait_for_timeout(600)
        span = "it => it.layout.xaxis.range[1] - it.layout.xaxis.range[0]"
        until(lambda: test(page.eval_on_selector("#inputs .plot", span)), 20)

    seek(page, 0)
    page.mouse.move(*place_of(page, "timeline", 1.2))
    page.mouse.down()
    page.mouse.move(*place_of(page, "timeline", 1.7), steps=3)
    page.mouse.up()
    wait_for_range(lambda span_s: span_s < 0.6)
    page.mouse.dblclick(*place_of(page, "timeline", 1.5))
    wait_for_range(lambda span_s: span_s > 3)
    assert page.inner_text("#clock").startswith("0.00 s")
    for card, t_s in (("timeline", 2.2), ("tracking", 0.7)):
        page.mouse.click(*place_of(page, card, t_s))
        until(lambda t_s=t_s: abs(float(page.input_value("#slider")) - t_s) < 0.01, 20)


def test_users_names_stay_text(page):
    for place in ("#stage", "#top-view .annotation", "#events", ".tiles"):
        assert HOSTILE in page.text_content(place), place
    assert "<i>one" in page.inner_text("#verdict")
    assert page.locator("img, #verdict i").count() == 0


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("top-view", {"flown", "start", "margin"}),
        ("inputs", {"commanded", "gap under 0.5 m", "warning or request"}),
        ("playback", {"flown", "reference", "plan", "margin"}),
    ],
)
def test_a_figure_is_saved_as_vectors_with_its_key(page, name, key):
    with page.expect_download() as saving:
        page.click(f"#{name} .export")
    assert saving.value.suggested_filename == f"{name}.svg"
    tags = {it.tag.split("}")[1] for it in ElementTree.parse(saving.value.path()).iter()}
    assert {"svg", "text"} <= tags
    assert "image" not in tags
    assert key <= set(ElementTree.parse(saving.value.path()).getroot().itertext())


@pytest.mark.slow
def test_an_overlay_of_many_has_whole_names_and_a_colour_for_each(browser, tmp_path):
    short = record(tmp_path / "short", flight(0.1))
    names = [f"{number}_of_a_study_with_long_names" for number in range(9)]
    runs = [shutil.copytree(short, tmp_path / name) for name in names]
    assert len(set(RUN_COLOURS)) == page_module.MAX_RUNS == 20
    with opened(browser, write_report(runs, tmp_path / "all.html")) as page:
        colours = "it => it.data.filter(line => line.x.length != 1).map(line => line.line.color)"
        assert len(set(page.eval_on_selector("#tracking .plot", colours))) == 9
        for place in ("#timeline .infolayer", "#tracking .legend", "#stage .key"):
            assert all(name in page.text_content(place) for name in names), place

        def fits(card):
            plot, legend, area = (
                page.locator(f"#{card} {part}").first.bounding_box()
                for part in (".plot", ".legend .bg", ".nsewdrag")
            )
            is_above = plot["y"] <= legend["y"] < legend["y"] + legend["height"] <= area["y"] + 1
            return is_above and legend["width"] <= plot["width"] and area["height"] > 100

        assert fits("tracking") and fits("top-view")
        page.set_viewport_size({"width": 700, "height": 900})
        until(lambda: fits("tracking") and fits("top-view"), 60)
        assert page.inner_text("#verdict").count("to the floor at") == 9


def test_a_hit_while_px4_lands_and_a_scripts_channels_are_shown(browser, tmp_path):
    *flown, ending = flight(1)
    logged = Logged(100.5, 100.5, (HOSTILE, "why"), (2, -1), np.array([3, np.inf]), (HOSTILE,))
    landing = [PhaseChange(101.0, Phase.LANDING, "")]
    for step in range(5, 100):
        made = tick(101 + step / 100, (0.505 + step / 100, 0, 1))
        landing += [made.tracks, made.estimate.state]
    records = [*flown, logged, *landing, replace(ending, t_s=102.0)]
    with opened(browser, write_report([record(tmp_path, records)])) as page:
        assert "touched pole at 1.50 s" in page.inner_text("#verdict")
        assert "1.50\tcontact\tthe vehicle touches pole" in page.inner_text("#events")
        assert page.inner_text("#clock") == "1.50 s · landing"
        assert (
            page.locator("#stage .contact").count() == page.locator("#stage .obstacle").count() == 1
        )
        marks = page.eval_on_selector("#timeline .plot", "it => it.data")
        assert [it["x"] for it in marks if it.get("name") == "contact"] == [[1.5]]
        for card in ("top-view", "clearance"):
            assert "contact" in page.text_content(f"#{card} .legend")
        gaps = page.eval_on_selector("#clearance .plot", "it => [...it._fullData[0].y]")
        assert gaps[-1] < 0
        assert page.text_content("#channels").count(HOSTILE) == 1  # names are wrapped, texts not
        assert page.locator("#channels .trace").count() >= 2


def test_refused_crashed_broken_and_old_runs_overlaid(browser, run, tmp_path):
    refused = record(tmp_path / "refused", [Ending(1.0, Outcome.REFUSED, "no mocap")])
    nan = tick(1.0, (np.nan, np.inf, 0), obstacles=(("lost", (np.nan,) * 3),), setpoint=None)
    start = PhaseChange(1.0, Phase.MISSION, "")
    broken = record(tmp_path / "broken", [start, nan, nan.estimate.state])
    data = (run / "flight.mcap").read_bytes()
    (tmp_path / "crashed.mcap").write_bytes(data[: len(data) // 2])
    runs = [run, refused, broken, tmp_path / "crashed.mcap", FORMAT_1]
    with opened(browser, write_report(runs, tmp_path / "all.html")) as page:
        outcomes = page.locator("#verdict td b").all_inner_texts()
        assert outcomes == ["completed", "refused", "aborted", "aborted", "aborted"]
        assert page.locator("#stage .vehicle").count() == 4
        assert "<i>one" in page.text_content("#tracking .legend")
    with opened(browser, write_report([refused])) as page:
        assert page.inner_text("main").startswith("Refused\n\nno mocap")


def test_shapes_takeovers_and_stops_are_drawn(browser, tmp_path):
    def changed(record):
        if not isinstance(record, Tick):
            return record
        is_stop = 0.3 <= record.mission_s < 0.4
        source = CommandSource.STOP if is_stop else CommandSource.PROPOSAL
        made = with_each_shape(record.t_s, record.estimate.state.position_m, phase=record.phase)
        takeover = HOSTILE if 0.2 <= record.mission_s < 0.5 else ""
        return replace(made, takeover=takeover, solution=replace(made.solution, source=source))

    with opened(browser, write_report([record(tmp_path, map(changed, flight(1)))])) as page:
        assert "Takeovers\n1\n0.30 s in all" in page.inner_text(".tiles")
        assert page.locator("#inputs .shapelayer path[style*='91, 75, 196']").count() == 1
        bars = page.eval_on_selector("#timeline .plot", "plot => plot.data")
        (stop,) = (bar for bar in bars if bar.get("name") == "checked stop")
        assert stop["base"] + stop["x"] == pytest.approx([0.3, 0.1], abs=0.011)
        assert "checked stop" in page.text_content("#top-view .legend")
        seek(page, 0.36)
        assert page.get_attribute("#stage .plan", "stroke") == STOP_COLOUR
        assert page.locator("#stage .obstacle").count() > 3 + 100  # a ring is drawn face by face


def test_the_log_alone_gives_the_summary_and_the_page(run, tmp_path):
    shutil.copy(run / "flight.mcap", tmp_path)
    result = CliRunner().invoke(build_app(), ["report", str(tmp_path)])
    assert result.stdout.strip() == str(tmp_path / "report.html")
    assert "<h1>Completed</h1>" in (tmp_path / "report.html").read_text("utf-8")
    summary = json.loads((run / "summary.json").read_text())
    assert read_run(tmp_path / "flight.mcap", "").summary.items() <= summary.items()


def test_a_simulations_report_is_the_one_that_its_log_gives(tmp_path):
    pole = {"name": "pole", "semi_axes_m": (0.1, 0.1, 1), "position_m": (1.5, 0, 1)}
    hover = {"kind": "hover", "duration_s": 0.5}
    simulate(Config(reference=hover, obstacles=[pole], sim={"start": "air"}), out=tmp_path / "run")
    listened = (tmp_path / "run" / "report.html").read_bytes()
    is_same = write_report([tmp_path / "run"], tmp_path / "read.html").read_bytes() == listened
    assert is_same


def test_the_wait_before_arming_is_not_plotted(tmp_path):
    waiting = [tick(t_s).estimate.state for t_s in (1.0, 50.0)]
    folder = record(tmp_path, [*waiting, PhaseChange(99.0, Phase.ARMING, ""), *flight(0.1)])
    run = read_run(folder / "flight.mcap", "")
    assert (run.span_s[0], run.moments[0].t_s, run.path["t_s"][0]) == (-1, -0.5, -0.5)


def test_bad_arguments_are_told_and_harm_nothing(run, tmp_path):
    for runs, out, words in [
        ([tmp_path], None, "does not exist"),
        ([run / "trace.csv"], None, "not a log"),
        ([run], run / "flight.mcap", "neither a folder"),
        ([run], run / "trace.csv" / "page.html", "cannot write"),
    ]:
        with pytest.raises(UserError, match=words):
            write_report(runs, out)


def test_runs_of_one_name_are_told_apart_by_their_parents(tmp_path):
    logs = [tmp_path / name / "flight.mcap" for name in ("paper/run", "robust/run")]
    assert page_module._names(logs) == ["paper/run", "robust/run"]


def test_thinning_keeps_spikes_and_gaps():
    t_s = np.arange(30_000) / 100
    t_s[20_000:] += 5
    values = np.sin(t_s)
    values[[777, 12_345]] = 40, -40
    kept_s, kept = thin(t_s, values, 1000)
    assert len(kept) <= 1001
    assert (np.nanmax(kept), np.nanmin(kept)) == (40, -40)
    assert kept_s[np.isnan(kept)].tolist() == [199.99]


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_five_crowded_minutes_stay_under_10_mb_alone_and_overlaid(tmp_path):
    crowd = [(f"body {n}", np.add(POLE_M, (0, n / 10, 0))) for n in range(30)]
    ticks = (tick(n / 100, (np.sin(n / 90), 0, 1), obstacles=crowd) for n in range(30_000))
    records = (each for it in ticks for each in (it, it.estimate.state))
    folder = record(tmp_path / "run", records)
    for count in (1, 3):
        assert write_report([folder] * count, tmp_path).stat().st_size < 10_000_000
