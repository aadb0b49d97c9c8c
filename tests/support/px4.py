"""A stock PX4 SITL that simulates itself (SIH), with GNSS and no mocap."""

import gc
import select
import threading
import time
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from ipc_offboard.sim.faults import ActiveFaults
from ipc_offboard.sim.lab.mavlink_port import MavlinkPort
from ipc_offboard.sim.lab.px4.process import Px4Process, SerialLink

# SIH's own vehicle weighs 1 kg. This is the paper's, with the motors of the virtual lab.
PAPER_VEHICLE = {
    "SIH_MASS": 2.3,
    "SIH_IXX": 0.03,
    "SIH_IYY": 0.03,
    "SIH_IZZ": 0.06,
    "SIH_T_MAX": 12.0,
    "SIH_L_ROLL": 0.177,
    "SIH_L_PITCH": 0.177,
    "SIH_Q_MAX": 0.19,
}
_BOOT_TIMEOUT_S = 60


class Sih(NamedTuple):
    process: Px4Process
    truth: list  # (monotonic time, HIL_STATE_QUATERNION) at 25 Hz; it grows while PX4 runs


@contextmanager
def stock_sih(build, url, parameters=PAPER_VEHICLE):
    """Runs it for the `autopilot.url` given, from its first heartbeat on.

    Only its links differ from stock, which would listen on every network interface.
    """
    with ExitStack() as stack:
        port = MavlinkPort(url, ActiveFaults(), stack)
        companion, truth_link = SerialLink(stack), SerialLink(stack)
        links = [
            companion.start_command("onboard"),
            truth_link.start_command("custom"),
            f"mavlink stream -d {truth_link.device} -r 25 -s HIL_STATE_QUATERNION",
        ]
        process = Px4Process(build, "sihsim_quadx", parameters, {"px4-rc.mavlink": links}, stack)
        sih, heard, ended = Sih(process, []), threading.Event(), threading.Event()

        def carry():
            ends = (port.descriptor, companion.descriptor, truth_link.descriptor)
            while not ended.is_set():
                select.select(ends, (), (), 0.1)
                for message in port.receive():
                    companion.send(message.get_msgbuf())
                for message in companion.receive():
                    port.send(message.get_msgbuf())
                for message in truth_link.receive():
                    if message.get_type() == "HIL_STATE_QUATERNION":
                        sih.truth.append((time.monotonic(), message))
                        heard.set()

        # A full collection in pytest would hold the link up for longer than a flight allows.
        gc.disable()
        stack.callback(gc.enable)
        carrier = threading.Thread(target=carry)
        carrier.start()
        stack.callback(carrier.join)
        stack.callback(ended.set)
        assert heard.wait(_BOOT_TIMEOUT_S), f"PX4 did not start:\n{process.last_words()}"
        yield sih
