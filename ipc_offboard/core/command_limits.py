"""What the guard does to every command. The checked stop must know it too."""

MIN_THROTTLE = 0.1  # below 0.09 PX4 may decide that it has landed
MAX_THROTTLE = 1.0
IDLE_THROTTLE = 0.02  # on the floor, where it is meant to

# PX4 turns the vehicle by slowing some motors, so at low thrust it cannot right a tipped one.
RIGHTING_FROM_RAD, RIGHTING_SPAN_RAD = 0.5, 0.3
RIGHTING_THRUST_TO_WEIGHT = 1.3
