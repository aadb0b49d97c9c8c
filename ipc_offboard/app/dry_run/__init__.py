"""Dry runs: the application on mocap alone, recorded or live. No autopilot is linked."""
