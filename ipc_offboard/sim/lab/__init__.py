"""The `lab` process: the room on the wall clock, behind real MAVLink and NatNet on loopback."""
