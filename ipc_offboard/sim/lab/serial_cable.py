"""A serial cable: a pseudo-terminal that carries no more than its baud rate, and can be pulled."""

import os
import queue
import threading
import time
import tty
from contextlib import ExitStack, suppress
from pathlib import Path

from ipc_offboard.core.errors import UserError

_BITS_A_BYTE = 10
_BUFFER_BYTES = 2000  # of the autopilot's; what does not fit is dropped


class SerialCable:
    """`device` becomes a link to the far end. `descriptor` stays valid when it is unplugged."""

    def __init__(self, device: Path, baud: int, stack: ExitStack) -> None:
        is_left_over = device.is_symlink() and not device.exists()
        if device.absolute().is_relative_to("/dev") or (device.exists() and not is_left_over):
            raise UserError(
                f"the lab makes its own serial port, and leaves {device} alone: give both lab and "
                f"fly a new path, as in --set autopilot.url=serial:///tmp/lab-port:{baud}"
            )
        self._device, self._byte_s = device, _BITS_A_BYTE / max(baud, 1)
        self._silent, never_written = os.pipe()
        self.descriptor = os.dup(self._silent)
        for descriptor in (self._silent, never_written, self.descriptor):
            stack.callback(os.close, descriptor)
        self._far_end: int | None = None
        self._free_s = 0.0
        self._on_the_wire: queue.SimpleQueue[tuple[float, bytes] | None] = queue.SimpleQueue()
        stack.callback(self.plug, False)
        try:
            device.unlink(missing_ok=True)
            self.plug(True)
        except OSError as error:
            raise UserError(f"cannot make {device} ({error.strerror}): give another path") from None
        carrier = threading.Thread(target=self._carry, daemon=True)
        carrier.start()
        stack.callback(carrier.join)
        stack.callback(self._on_the_wire.put, None)

    def plug(self, is_in: bool) -> None:
        if is_in and self._far_end is None:
            near_end, self._far_end = os.openpty()
            tty.setraw(self._far_end)
            os.set_blocking(near_end, False)
            os.dup2(near_end, self.descriptor, inheritable=False)
            os.close(near_end)
            self._device.symlink_to(os.ttyname(self._far_end))
        elif not is_in and self._far_end is not None:
            with suppress(OSError):
                self._device.unlink()
            os.dup2(self._silent, self.descriptor, inheritable=False)
            os.close(self._far_end)
            self._far_end = None

    def send(self, data: bytes) -> None:
        now_s = time.monotonic()
        if self._free_s - now_s < _BUFFER_BYTES * self._byte_s:
            self._free_s = max(self._free_s, now_s) + len(data) * self._byte_s
            self._on_the_wire.put((self._free_s, data))

    def receive(self) -> bytes:
        with suppress(OSError):
            return b"" if self._far_end is None else os.read(self.descriptor, 65536)
        return b""

    def _carry(self) -> None:
        while sent := self._on_the_wire.get():
            time.sleep(max(0.0, sent[0] - time.monotonic()))
            with suppress(OSError):  # unplugged, or nobody is reading
                os.write(self.descriptor, sent[1])
