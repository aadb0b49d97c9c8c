"""The rooms that the drills fly in, as configs."""

BALL = "ball"

_VEHICLE = """\
room: {min_m: [-2.4, -2.3, 0], max_m: [2.5, 2.5, 3]}
vehicle: {mass_kg: 2.3, semi_axes_m: [0.38, 0.38, 0.15]}
mocap: {up_axis: y}
"""
_BOX = "{name: box, semi_axes_m: [0.1, 0.1, 0.1], mocap_body: box}"
_BOX_MOTION = "{kind: circle, centre_m: [1.7, 2, 1.3], radius_m: 0.2, speed_m_s: 0.4}"


def there_and_back(height_m: float = 1.5) -> str:
    """Along x, at up to 0.8 m/s: the paper's top speed."""
    near, far = [-1.6, 0, height_m], [-0.2, 0, height_m]
    return f"""{_VEHICLE}\
reference: {{kind: waypoints, points_m: {[near, far, near]}, segment_s: 3.3}}
obstacles: [{_BOX}]
safety: {{takeoff_height_m: {height_m}}}
sim:
  bodies: {{box: {_BOX_MOTION}}}
"""


# A hover, and a ball that would hit 0.6 s after its release.
DODGE = f"""{_VEHICLE}\
reference: {{kind: hover, position_m: [0, 0, 1.5], duration_s: 7}}
obstacles:
  - {_BOX}
  - {{name: {BALL}, semi_axes_m: [0.1, 0.1, 0.1], mocap_body: {BALL}, starts_hidden: true}}
safety: {{takeoff_height_m: 1.5}}
sim:
  bodies:
    box: {_BOX_MOTION}
    {BALL}: {{kind: throw, position_m: [2.28, 0.2, 1.5], velocity_m_s: [-3, 0, 0], at_s: 3,
           ballistic: false}}
"""

# The link goes to `drone`. Another stands beside it.
TWO_DRONES = f"""{_VEHICLE}\
reference: {{kind: hover, position_m: [0, 0, 1.2], duration_s: 4}}
obstacles: [{{name: parked, semi_axes_m: [0.38, 0.38, 0.15], mocap_body: parked}}]
sim:
  start_position_m: [1.2, 1, 0]
  bodies: {{parked: {{kind: still, position_m: [0, 0, 0.15]}}}}
"""
