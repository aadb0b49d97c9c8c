# Written for version 0.1.0, which flew it to make the run and the journal beside it.
reference: {kind: hover, position_m: [0, 0, 1.3], duration_s: 1}
obstacles:
  - {name: pole, semi_axes_m: [0.1, 0.1, 1], position_m: [1.2, 0, 1]}
  - {name: ball, semi_axes_m: [0.1, 0.1, 0.1], mocap_body: ball, starts_hidden: true}
sim:
  start: air
  bodies:
    ball: {kind: throw, position_m: [-1.3, 0, 1.4], velocity_m_s: [8, 0, 0], at_s: 0.1}
