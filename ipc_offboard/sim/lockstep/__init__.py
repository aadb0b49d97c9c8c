"""The flight pipeline against the simulator, on simulated time."""
