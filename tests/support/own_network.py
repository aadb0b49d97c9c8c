"""Multicast must not leave a test."""

import subprocess
import sys
from pathlib import Path

import pytest

_UNSHARE = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


def run_in_own_network(test_file, coroutine_name):
    """Run a coroutine function of a test file where there is only loopback. Gives its output."""
    try:
        subprocess.run([*_UNSHARE, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("no network namespace can be made here")
    call = f"runpy.run_path({test_file!r})[{coroutine_name!r}]()"
    ended = subprocess.run(
        [*_UNSHARE, sys.executable, "-c", f"import asyncio, runpy; asyncio.run({call})"],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stderr
    return ended.stdout
