"""Runs `check` and `fly` as a user does: in a process of their own."""

import json
import os
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

from ipc_offboard.config.loader import shipped_configs
from tests.support.waiting import until

LAB_YAML = shipped_configs() / "lab.yaml"
RUN_FILES = {"flight.mcap", "report.html", "config.yaml", "trace.csv", "summary.json"}


def command_line(command, overrides, *options, config=LAB_YAML):
    settings = [f"--set={override}" for override in overrides]
    program = [sys.executable, "-m", "ipc_offboard", command, f"--config={config}"]
    return [*program, *settings, *map(str, options)]


def run_command(arguments, typed="", **options):
    """Gives the exit status and all that was printed, which holds no traceback."""
    done = subprocess.run(
        arguments,
        input=typed,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=240,
        **options,
    )
    print(done.stdout)
    assert "Traceback" not in done.stdout
    return done.returncode, done.stdout


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def failed_checks(output):
    return {line[6:33].strip() for line in output.splitlines() if line.startswith("FAIL")}


class Typist:
    def __init__(self, process, keyboard, screen):
        self.process, self._keyboard, self._screen = process, keyboard, screen

    @property
    def output(self):
        return self._screen.read_text()

    def wait_for(self, text):
        until(lambda: text in self.output or self.process.poll() is not None, 60)
        assert text in self.output, self.output

    def type(self, text):
        os.write(self._keyboard, text.encode())


@contextmanager
def at_keyboard(arguments, screen):
    """Input comes from a terminal; output goes to the file `screen`."""
    keyboard, far_end = os.openpty()
    with screen.open("w") as output:
        process = subprocess.Popen(arguments, stdin=far_end, stdout=output, stderr=output)
    try:
        yield Typist(process, keyboard, screen)
    finally:
        process.kill()
        process.wait()
        os.close(keyboard)
        os.close(far_end)
        print(screen.read_text())


@contextmanager
def in_terminal(arguments):
    """Gives the process, the user's side of its terminal, and what that has shown."""
    keyboard, far_end = os.openpty()
    shown = bytearray()

    def watch():
        with suppress(OSError):
            while text := os.read(keyboard, 65536):
                shown.extend(text)

    streams = dict.fromkeys(("stdin", "stdout", "stderr"), far_end)
    with subprocess.Popen(arguments, env=os.environ | {"TERM": "xterm"}, **streams) as process:
        os.close(far_end)
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield process, keyboard, shown
        finally:
            process.kill()
            print(shown[-2500:].decode(errors="replace"))
    os.close(keyboard)
