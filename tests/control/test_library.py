import os
import platform
import subprocess
import sys

import pytest

from ipc_offboard.control import library, toolchain
from ipc_offboard.core.errors import UserError

LOAD = "from ipc_offboard.control.library import load_library; load_library('paper')"
load_afresh = library.load_library.__wrapped__


def test_two_processes_build_at_once_silently_over_a_damaged_cache_in_an_awkward_path(tmp_path):
    cache = tmp_path / "it's a $cache" / "ipc_offboard"
    cache.mkdir(parents=True)
    built = cache / f"paper-{library._digest('paper')}.so"
    built.write_text("damaged")
    environment = os.environ | {"XDG_CACHE_HOME": str(cache.parent)}
    builders = [
        subprocess.Popen(
            [sys.executable, "-c", LOAD],
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        for _ in range(2)
    ]
    assert [(each.communicate()[0], each.returncode) for each in builders] == [(b"", 0)] * 2
    assert sorted(path.name for path in cache.iterdir()) == [built.name, "paper.lock"]
    assert built.stat().st_size > 10_000


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"PATH": "", "CC": ""}, "needs a C compiler"),
        ({"CC": "no-such-compiler"}, "Correct or unset CC"),
        ({"CC": "false"}, "did not build"),
        ({"XDG_CACHE_HOME": "/dev/null"}, "Make that folder writable"),
    ],
)
def test_what_is_missing_is_named(monkeypatch, tmp_path, variables, message):
    for name, value in ({"XDG_CACHE_HOME": str(tmp_path)} | variables).items():
        monkeypatch.setenv(name, value)
    with pytest.raises(UserError, match=message):
        load_afresh("paper")


@pytest.mark.skipif(platform.machine() != "x86_64", reason="AVX2 is an x86 matter")
def test_a_processor_without_avx2_is_named(tmp_path):
    cpuinfo = tmp_path / "cpuinfo"
    cpuinfo.write_text("flags : sse2 avx")
    with pytest.raises(UserError, match="AVX2"):
        toolchain.require_processor(cpuinfo)
