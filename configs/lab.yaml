# yaml-language-server: $schema=config.schema.json
# The paper's room, vehicle and 40 s figure eight, with two poles and one moving obstacle.
# As it stands, this flies the virtual lab or a stock PX4 SITL. For a real room, correct every
# value from `room` to `obstacles`; docs/first-flight.md goes through them.
# Frame: metres, z up, origin as in Motive.
version: 1

room: {min_m: [-2.4, -2.3, 0], max_m: [2.5, 2.5, 3]}

vehicle:
  mass_kg: 2.3
  max_thrust_n: 30                   # the most that the controller may ask for
  semi_axes_m: [0.38, 0.38, 0.15]    # an ellipsoid that holds the propellers
  margin_m: [0.2, 0.2, 0.2]          # extra room to keep from obstacles and walls

controller: {preset: robust, observer: true}

autopilot:
  url: "udpin://127.0.0.1:14540"     # or "serial:///dev/ttyACM0:921600"

mocap:
  protocol: natnet                   # or vrpn
  server: 127.0.0.1                  # the computer that runs Motive
  transport: unicast
  up_axis: y                         # Motive's streaming setting
  vehicle_body: drone                # a rigid body's name or streaming id

reference: {kind: lemniscate}

obstacles:
  - {name: east_pole, semi_axes_m: [0.1, 0.1, 1], position_m: [1.5, 0, 1]}
  - {name: west_pole, semi_axes_m: [0.1, 0.1, 1], position_m: [-1.5, 0, 1]}
  # `column` forbids passing above or below, and has it treated as a person unless `person: false`.
  - {name: cart, semi_axes_m: [0.1, 0.1, 0.6], mocap_body: cart, column: true}

# The simulator's truth. The controller never reads it.
sim:
  bodies:
    cart: {kind: circle, centre_m: [0, 1.6, 0.8], radius_m: 0.55, speed_m_s: 0.4}
