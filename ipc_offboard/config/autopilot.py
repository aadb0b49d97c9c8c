"""The link to PX4."""

import re
from typing import Literal

from pydantic import Field, field_validator

from ipc_offboard.config.section import Positive, Section

_NETWORK_URL = re.compile(r"(?:udp|tcp)(?:in|out)://[^\s:/]+:([0-9]{1,5})")
_SERIAL_URL = re.compile(r"serial(?:_flowcontrol)?://\S+:[0-9]{1,8}")


class AutopilotConfig(Section):
    url: str = "udpin://127.0.0.1:14540"
    """MAVSDK connection, such as `udpin://0.0.0.0:14540` or `serial:///dev/ttyACM0:921600`."""
    system_id: int | None = Field(default=None, ge=1, le=255)
    """Which vehicle, by its `MAV_SYS_ID`, where a link carries several. Default: the only one."""
    sitl_clock: Literal["simulator", "wall"] = "simulator"
    """The clock by which a SITL is flown. Hardware is always flown by the wall clock."""
    max_pause_s: Positive = 20.0
    """A simulator whose time stands still for longer is taken for dead, which ends the flight."""

    @field_validator("url")
    @classmethod
    def _is_connection(cls, url: str) -> str:
        network = _NETWORK_URL.fullmatch(url)
        if not (0 < int(network[1]) < 65536 if network else _SERIAL_URL.fullmatch(url)):
            raise ValueError(
                "write udpin://HOST:PORT (or udpout, tcpin, tcpout), or serial://DEVICE:BAUD"
            )
        return url
