# yaml-language-server: $schema=config.schema.json
# The paper's scenario 3: there and back along a diagonal, past a box that swings across it.
# The paper gives the path. The box, the pendulum and the timing are our choice.
version: 1

reference:
  kind: waypoints
  points_m: [[1.5, 1.5, 1.3], [-1.5, -1.5, 1.3], [1.5, 1.5, 1.3]]
  segment_s: 10

obstacles:
  - {name: box, semi_axes_m: [0.15, 0.15, 0.15], mocap_body: box}

sim:
  bodies:
    box: {kind: pendulum, pivot_m: [0, 0, 3], length_m: 1.7, amplitude_rad: 0.6, heading_rad: 2.356}
