"""What MAVSDK leaves undone on a serial port: plain errors, a lock, waiting, and unplugging."""

import errno
import fcntl
import grp
import os
import termios
from contextlib import suppress
from pathlib import Path

_USUAL_NAMES = ("ttyACM*", "ttyUSB*", "ttyTHS*", "ttyAMA*", "cu.usb*")
_CONTROL_CHARACTERS = 6  # their place in what tcgetattr gives


class SerialPortError(Exception):
    """The message is the cause and, after a colon, the fix."""


class SerialPortInUseError(SerialPortError):
    pass


def serial_device(url: str) -> Path | None:
    scheme, _, place = url.partition("://")
    return Path(place.rpartition(":")[0]) if scheme.startswith("serial") else None


class SerialPort:
    """A second handle on the port, which never reads. It keeps other programs off the port."""

    def __init__(self, device: Path) -> None:
        self.device = device
        try:
            self._descriptor = os.open(device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError as error:
            raise _error(device, error) from None
        self._is_exclusive = False
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)  # this binds root too
            termios.tcflush(self._descriptor, termios.TCIFLUSH)  # what waits there is stale
        except OSError as error:
            self.close()
            raise _error(device, error) from None
        except termios.error:
            self.close()
            raise SerialPortError(f"{device} is no serial port: {_candidates()}") from None

    @property
    def is_plugged_in(self) -> bool:
        with suppress(termios.error):
            return bool(termios.tcgetattr(self._descriptor))
        return False

    def take_over(self) -> None:
        """Call once MAVSDK has the port, which nobody can open from then on.

        MAVSDK leaves VMIN at 0, and then reads without a pause.
        """
        with suppress(termios.error, OSError):  # unplugged already, as `is_plugged_in` will tell
            fcntl.ioctl(self._descriptor, termios.TIOCEXCL)
            self._is_exclusive = True
            settings = termios.tcgetattr(self._descriptor)
            settings[_CONTROL_CHARACTERS][termios.VMIN] = 1
            termios.tcsetattr(self._descriptor, termios.TCSANOW, settings)

    def close(self) -> None:
        if self._is_exclusive:
            with suppress(OSError):
                fcntl.ioctl(self._descriptor, termios.TIOCNXCL)
        os.close(self._descriptor)


def _error(device: Path, error: OSError) -> SerialPortError:
    if error.errno in (errno.EBUSY, errno.EWOULDBLOCK):
        fix = "unless it is a flight in progress, close QGroundControl, or stop ModemManager"
        return SerialPortInUseError(f"another program has {device}: {fix}")
    return SerialPortError(_explain(device, error))


def _explain(device: Path, error: OSError) -> str:
    if error.errno == errno.ENOENT:
        return f"there is no {device}: check the cable and the vehicle's power; {_candidates()}"
    if error.errno in (errno.EACCES, errno.EPERM):
        group = "dialout"
        with suppress(OSError, KeyError):
            group = grp.getgrgid(device.stat().st_gid).gr_name
        fix = f"run `sudo usermod -aG {group} $USER`, and log in again"
        if group == "root":
            fix = "give it to group dialout with a udev rule, and join that group"
        return f"you have no permission to open {device}: {fix}"
    return f"cannot open {device} ({error.strerror}): {_candidates()}"


def _candidates() -> str:
    found = sorted(str(path) for name in _USUAL_NAMES for path in Path("/dev").glob(name))
    if not found:
        return "autopilot.url must name the port, and this computer has none just now"
    return f"autopilot.url must name the port, perhaps {' or '.join(found)}"
