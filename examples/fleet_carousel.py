"""Each vehicle flies to the next one's place, until all are home. For configs/fleet.yaml."""

import asyncio

import ipc_offboard as ipc


async def mission(fleet: ipc.Fleet) -> None:
    places_m = [drone.state.position_m for drone in fleet.values()]
    for _ in fleet:
        places_m = places_m[1:] + places_m[:1]
        await asyncio.gather(
            *(fleet[name].goto(at_m) for name, at_m in zip(fleet, places_m, strict=True))
        )
