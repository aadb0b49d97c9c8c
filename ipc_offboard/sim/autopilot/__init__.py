"""The built-in autopilot: a stand-in for PX4 with its modes, parameters and traps. No I/O."""
