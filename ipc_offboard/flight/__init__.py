"""The flight pipeline and the asyncio application that drives it."""
