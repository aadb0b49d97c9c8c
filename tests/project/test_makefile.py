import os
import shutil
import subprocess

import pytest

from tests.support.project import ROOT

# A Python that fails whichever check has these words in it.
FAKE_PYTHON = """#!/bin/sh
case "$*" in *"{fails}"*) exit 1;; -V) echo Python 3.9.2;; *-venv*) echo python3.11-venv;; esac
"""


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
@pytest.mark.parametrize(
    ("fails", "message"),
    [
        ("-c", "Install Python 3.11 or later"),
        ("version_info <", "Python 3.9.2 is too old. Name 3.11 or later: make demo PYTHON="),
        ("ensurepip", "sudo apt install python3.11-venv"),
    ],
)
def test_an_unfit_python_is_named_with_its_fix(tmp_path, fails, message):
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    python = tmp_path / "python"
    python.write_text(FAKE_PYTHON.format(fails=fails))
    python.chmod(0o755)
    made = subprocess.run(
        ["make", "demo", "PYTHON=./python"],
        cwd=tmp_path,
        env={"PATH": os.environ["PATH"]},
        capture_output=True,
        text=True,
    )
    assert made.returncode != 0
    assert message in made.stdout
    assert not (tmp_path / ".venv").exists()
