import os
import pty
import sys

from ipc_offboard.terminal import progress as progress_module
from ipc_offboard.terminal.progress import progress


def test_a_short_job_says_nothing(capsys):
    with progress("job", 2) as advance:
        advance()
    assert capsys.readouterr() == ("", "")


def test_plain_lines_go_to_stderr(capsys, monkeypatch):
    monkeypatch.setattr(progress_module, "_PLAIN_PERIOD_S", 0)
    with progress("job", 4) as advance:
        advance()
        advance(9)
    assert capsys.readouterr() == ("", "job: 25 %\njob: 100 %\n")


def test_a_bar_on_a_terminal(monkeypatch):
    master, slave = pty.openpty()
    monkeypatch.setattr(progress_module, "_REDRAW_PERIOD_S", 0)
    monkeypatch.setenv("TERM", "xterm")
    with os.fdopen(slave, "w", encoding="utf-8") as stderr, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stderr)
        with progress("[b]job", 2) as advance:
            advance()
        shown = b""
        while b"50%" not in shown:
            shown += os.read(master, 4096)
    os.close(master)
    assert b"[b]job" in shown
