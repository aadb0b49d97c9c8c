"""The first thing that a child process runs: it steps back behind the flight, then does its job."""

import contextlib
import ctypes
import faulthandler
import math
import os
import pickle
import signal
import socket
import sys
from pathlib import Path

from ipc_offboard.core import fault_points
from ipc_offboard.core.errors import UserError
from ipc_offboard.links.process.channel import Channel

DUMP_AND_DIE = signal.SIGUSR2
_PR_SET_PDEATHSIG = 1

what = ""  # this process is, such as "the recorder"; empty in the flight's own


def main() -> None:
    global what
    what = sys.argv[-1]
    channel_fd, crash_fd, parent_pid, niceness, outlives = map(int, sys.argv[1:-1])
    if sys.platform == "linux" and not outlives:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    _step_back(niceness)
    if os.getppid() != parent_pid:  # it ended before we had asked to end with it
        return
    for descriptor in (channel_fd, crash_fd):
        os.set_inheritable(descriptor, False)
    faulthandler.enable(crash_fd)
    faulthandler.register(DUMP_AND_DIE, crash_fd, chain=True)
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # it may print, though not in the foreground
    channel = Channel(socket.socket(fileno=channel_fd))
    for job in channel.receive(math.inf):
        try:
            fault_points.injector, work = pickle.loads(job)
            work(channel)
        except UserError as error:
            if channel.has_sent:  # too late to take the greeting's place
                raise
            channel.send_whole(UserError(str(error)))  # a subclass may be the user's own


def _step_back(niceness: int) -> None:
    if sys.platform == "linux":
        with contextlib.suppress(OSError):  # when memory runs out, it goes and the flight stays
            Path("/proc/self/oom_score_adj").write_text("1000")
    os.nice(niceness)
