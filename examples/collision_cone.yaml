controller: {terms: collision_cone.py, planner: false}
params: {gain: 2, spare_m: 0.2}
reference: {kind: waypoints, points_m: [[-1.6, 0, 1.2], [1.6, 0, 1.2], [1.6, 0, 1.2]], segment_s: 6}
obstacles: [{name: pole, semi_axes_m: [0.1, 0.1, 1], position_m: [0, 0.2, 1], column: true}]
