# yaml-language-server: $schema=config.schema.json
# Two vehicles swap places, fly back and land. docs/fleet.md explains it.
# Each entry of `vehicles` is laid over the rest of the file, key by key.
version: 1

room: {min_m: [-2.4, -2.3, 0], max_m: [2.5, 2.5, 3]}

vehicle: {mass_kg: 2.3, semi_axes_m: [0.38, 0.38, 0.15]}

mocap: {server: 127.0.0.1, up_axis: y}

reference: {kind: waypoints, segment_s: 5}

vehicles:                            # they take off in this order
  left:
    mocap: {vehicle_body: L}
    autopilot: {url: "udpin://127.0.0.1:14540"}
    reference: {points_m: [[-1.4, 0, 1], [1.4, 0, 1]]}
  right:
    mocap: {vehicle_body: R}
    autopilot: {url: "udpin://127.0.0.1:14541"}
    vehicle: {mass_kg: 1.5, max_thrust_n: 22, semi_axes_m: [0.3, 0.3, 0.12]}
    reference: {points_m: [[1.4, 0, 1], [-1.4, 0, 1]]}
