"""Pages in headless Chromium."""

import contextlib
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)


@contextlib.contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, _NAMES)), None)
    if program is None:
        pytest.skip("put chromium on PATH to test pages in a browser")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=_FLAGS, chromium_sandbox=os.geteuid() != 0
        )


@contextlib.contextmanager
def opened(browser, path):
    """The drawn page. On leaving, it must have logged nothing and asked for nothing."""
    page, problems = browser.new_page(viewport={"width": 1280, "height": 900}), []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("dialog", lambda dialog: problems.append(dialog.dismiss() or "a dialog opened"))
    page.on("request", lambda it: it.url == path.as_uri() or problems.append(it.url))
    page.set_default_timeout(90_000)
    try:
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]")
        yield page
    finally:
        page.close()
    assert problems == []
