version: 1
reference: {kind: waypoints, points_m: [[0, 0, 1.3], [0.5, 0, 1.3]], segment_s: 1.5}
obstacles:
  - {name: pole, shape: cylinder, radius_m: 0.05, length_m: 2, position_m: [1.6, 0, 1]}
  - {name: walker, semi_axes_m: [0.25, 0.25, 0.9], mocap_body: walker, column: true}
sim:
  start: air
  cameras: {mocap: realistic}
  bodies:
    walker: {kind: path, points_m: [[-2, -2, 0.9], [-2, 0, 0.9]], times_s: [0, 3]}
