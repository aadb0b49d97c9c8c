"""Publishes a person who walks in a circle, as an outside perception module would.

python scripts/publish_obstacle.py --host 127.0.0.1 --prefix ipc
"""

import argparse
import asyncio
import contextlib
import json
import math
import sys
import time

import aiomqtt

RATE_HZ = 30
RADIUS_M, SPEED_M_S = 1.5, 0.5


async def publish(host: str, port: int, prefix: str) -> None:
    async with aiomqtt.Client(host, port) as client:
        while True:
            now_s = time.time()
            angle_rad = now_s * SPEED_M_S / RADIUS_M
            message = {
                "position_m": [RADIUS_M * math.cos(angle_rad), RADIUS_M * math.sin(angle_rad), 0.9],
                "semi_axes_m": [0.3, 0.3, 0.9],
                "time_s": now_s,  # when it was measured
                "column": True,  # never to be passed above or below
            }
            await client.publish(f"{prefix}/obstacles/walker", json.dumps(message))
            await asyncio.sleep(1 / RATE_HZ)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=1883)
    parser.add_argument("--prefix", default="ipc")
    options = parser.parse_args()
    try:
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(publish(options.host, options.port, options.prefix))
    except aiomqtt.MqttError as error:
        sys.exit(f"no link to the broker at {options.host}:{options.port}: {error}")


if __name__ == "__main__":
    main()
