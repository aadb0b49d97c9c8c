"""A sign error: no thrust, and saturated roll and pitch rates."""


async def mission(drone):
    await drone.run_controller(lambda state, tracks: (0, [20, 20, 0]), 8)
