"""The virtual lab: plant, built-in autopilot, NatNet server and lockstep driver."""
