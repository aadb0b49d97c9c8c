import asyncio
import io
import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import Clock, MocapFrame
from ipc_offboard.core.meshes import mesh
from ipc_offboard.core.outputs import Event
from ipc_offboard.core.shapes import ShapeKind
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides
from ipc_offboard.view.panel import Panel
from ipc_offboard.view.view_process import ViewProcess
from tests.support.browser import chromium
from tests.support.flights import LAB_YAML, at_keyboard, command_line
from tests.support.waiting import eventually, until

HOSTILE = "<img src=x onerror=alert(1)>"
CONFIG = Config(obstacles=[{"name": "cart", "semi_axes_m": [0.3, 0.3, 0.5], "mocap_body": "cart"}])


def frame(t_s, bodies):
    count, places_m = len(bodies), np.array(list(bodies.values()), float)
    level = np.tile([1.0, 0, 0, 0], (count, 1))
    return MocapFrame(t_s, 0, t_s, 0, tuple(bodies), places_m, level, np.isfinite(places_m[:, 0]))


def test_the_panel_shows_what_is_missing_and_keeps_names_as_text():
    panel = Panel(CONFIG)
    panel.take(frame(1, {"drone": [0, 1, 0.15], HOSTILE: [np.nan] * 3}))
    panel.take(Event(1, "news", HOSTILE))
    text = panel.html()
    assert all(
        part in text for part in ("drone: 0.00, 1.00, 0.15 m", "cart: missing", "not tracked")
    )
    assert "<img" not in text
    panel.take(Clock(2))
    assert "no mocap frames" in panel.html()


@pytest.mark.parametrize(
    ("kind", "half_size_m", "volume_m3"),
    [
        (ShapeKind.BOX, [1, 2, 3], 48),
        (ShapeKind.CYLINDER, [1, 1, 2], 4 * np.pi),
        (ShapeKind.ELLIPSOID, [1, 2, 3], 8 * np.pi),
        (ShapeKind.RING, [2, 2, 0.5], np.pi**2),
    ],
)
def test_a_mesh_is_closed_and_of_its_shapes_size(kind, half_size_m, volume_m3):
    vertices_m, faces = mesh(kind, np.array(half_size_m, float))
    assert np.linalg.det(vertices_m[faces]).sum() / 6 == pytest.approx(volume_m3, rel=0.06)


@pytest.mark.parametrize("address", ["8080", "127.0.0.1:http", "127.0.0.1:99999", "127.0.0.1/x"])
def test_a_bad_address_is_refused(address):
    with pytest.raises(UserError, match="Give HOST:PORT"):
        ViewProcess(CONFIG, None, address)


def test_without_viser_it_names_the_extra(monkeypatch):
    monkeypatch.setattr("ipc_offboard.view.view_process.find_spec", lambda _: None)
    with pytest.raises(UserError, match=r"\.\[view\]"):
        ViewProcess(CONFIG, None, "")


def orange_pixels(page):
    picture = np.array(Image.open(io.BytesIO(page.screenshot())).convert("RGB"), int)
    red, green, blue = picture[:, 40:].T  # viser's notice of software rendering has an orange edge
    return np.count_nonzero((red > green + 25) & (green > blue + 35))


def open_page(browser, url, requests):
    page = browser.new_page(viewport={"width": 800, "height": 500})
    page.set_default_timeout(120_000)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(url)
    page.wait_for_selector("#flight")
    return page


@pytest.mark.slow
def test_the_page_draws_what_comes_offline_on_loopback_with_no_way_to_share():
    requests = []
    with ViewProcess(CONFIG, None, ":0") as view, chromium() as browser:
        with pytest.raises(ConnectionRefusedError):  # on every interface it would answer here too
            socket.create_connection(("127.0.0.2", urlsplit(view.url).port))
        page = open_page(browser, view.url, requests)
        view(frame(1, {"drone": [0, 0, 0.15], HOSTILE: [1, 1, 1]}))
        page.get_by_text("cart: missing").wait_for()
        assert HOSTILE in page.inner_text("#flight") and orange_pixels(page) < 50

        def shows_the_cart():  # a page that hears nothing fades
            view(frame(time.monotonic(), {"drone": [0, 0, 0.15], "cart": [-1, 0, 0.5]}))
            return orange_pixels(page) > 300

        until(shows_the_cart, 120)
        assert (
            page.locator(".tabler-icon-share").count() == 0 < page.locator(".tabler-icon").count()
        )
    own = (view.url, "blob:", "data:")
    assert [url for url in requests if not url.startswith(own)] == []


@pytest.mark.slow
def test_the_page_says_when_the_flight_falls_silent_or_is_killed():
    def is_lost():
        return page.locator("#silence").is_visible()

    def is_live():
        view(frame(time.monotonic(), {"drone": [0, 0, 1]}))
        return not is_lost()

    async def start_again():
        told = []
        relay = asyncio.create_task(view.relay(told.append))
        await eventually(lambda: told and told[-1].cleared, 120)
        relay.cancel()

    with ViewProcess(CONFIG, None, ":0") as view, chromium() as browser:
        page = open_page(browser, view.url, [])
        view(frame(1, {"drone": [0, 0, 1]}))
        until(is_lost, 60)
        until(is_live, 60)
        os.kill(view.child.pid, signal.SIGKILL)  # as the kernel does when the flight is killed
        until(is_lost, 60)
        assert "Connection lost" in page.inner_text("body")
        with ThreadPoolExecutor(1) as thread:  # the browser's own event loop has this one
            thread.submit(asyncio.run, start_again()).result()
        until(lambda: is_live() and page.locator("#flight").count(), 60)


@pytest.mark.slow
@pytest.mark.realtime
@pytest.mark.parametrize("options", [[], ["--dry-run"]], ids=["before arming", "dry run"])
def test_fly_serves_it(tmp_path, options):
    overrides = [*free_port_overrides(), "reference.laps=20"]
    arguments = command_line("fly", overrides, "--view-at", ":0", "--out", tmp_path, *options)
    with (
        LabProcess(LAB_YAML, overrides) as lab,
        at_keyboard(arguments, tmp_path / "screen") as user,
        chromium() as browser,
    ):
        user.wait_for("Dry run" if options else "[y/N]")
        page = open_page(browser, user.output.partition("Live view: ")[2].split()[0], [])
        page.get_by_text("cart: ").wait_for()
        assert "missing" not in page.inner_text("#flight")
        until(lambda: orange_pixels(page) > 300, 120)
    assert not any(sample.armed for sample in lab.truth())
