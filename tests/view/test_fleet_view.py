import time

import numpy as np
import pytest

from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.core.outputs import Ending, Outcome, Phase, PhaseChange
from ipc_offboard.core.records import Addressed
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.view.fleet import FleetPanel
from ipc_offboard.view.view_process import ViewProcess
from tests.support.browser import chromium
from tests.support.fleets import pair
from tests.support.waiting import until


def test_the_panel_has_each_vehicle_and_ends_with_the_last():
    panel = FleetPanel(pair())
    panel.take(Addressed("left", PhaseChange(1, Phase.MISSION, "")))
    panel.take(Addressed("right", Ending(1, Outcome.ABORTED, "why")))
    assert all(each in panel.html() for each in ("left: mission", "right: aborted", "right: why"))
    assert not panel.has_ended
    panel.take(Addressed("left", Ending(2, Outcome.COMPLETED, "")))
    assert panel.has_ended


@pytest.mark.slow
def test_the_page_shows_every_vehicle(tmp_path):
    config, level = pair(), np.tile([1.0, 0, 0, 0], (2, 1))
    references = {name: build_reference(config.for_vehicle(name)) for name in config.vehicles}
    places_m, tracked = np.array([[-1.0, -0.5, 1], [1.0, 0.5, 1]]), np.ones(2, bool)
    with ViewProcess(config, references, ":0") as view, chromium() as browser:
        page = browser.new_page(viewport={"width": 900, "height": 560})
        page.set_default_timeout(120_000)
        page.goto(view.url)
        page.wait_for_selector("#flight")

        def shows_both():
            t_s = time.monotonic()
            view.hear("right", MocapFrame(t_s, 0, t_s, 0, ("L", "R"), places_m, level, tracked))
            text = page.inner_text("#flight")
            return "L: -1.00, -0.50, 1.00 m" in text and "R: 1.00" in text

        until(shows_both, 120)
        for _ in range(3):
            shows_both()
            page.screenshot(path=tmp_path / "view.png")
        assert "missing" not in page.inner_text("#flight")
        assert not view.is_over
