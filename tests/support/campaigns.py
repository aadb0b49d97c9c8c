"""Campaigns of very short flights."""

import csv
import signal
import subprocess
import sys
from contextlib import contextmanager

from ipc_offboard.analysis.campaign.journal import JOURNAL, TABLE

BASE = """\
reference: {kind: hover, position_m: [0, 0, 1.3], duration_s: 0.5}
obstacles: [{name: pole, semi_axes_m: [0.1, 0.1, 1], position_m: [1, 0, 1]}]
sim: {start: air}
"""


def write_campaign(folder, text, base=BASE):
    (folder / "base.yaml").write_text(base)
    path = folder / "study.yaml"
    path.write_text(f"config: base.yaml\n{text}")
    return path


def rows_in(folder):
    with (folder / TABLE).open(newline="") as file:
        return list(csv.DictReader(file))


def journal_lines(folder):
    path = folder / JOURNAL
    return path.read_bytes().count(b"\n") if path.exists() else 0


@contextmanager
def running(*arguments, module="ipc_offboard"):
    """In a process group of its own, as a terminal's job is."""
    with subprocess.Popen(
        [sys.executable, "-m", module, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a CI may ignore it
    ) as process:
        try:
            yield process
        finally:
            process.kill()
