# yaml-language-server: $schema=config.schema.json
# The paper's wind experiment: scenario 1 with two fans blowing across the path.
# The paper gives neither their places nor their speed; these are our choice.
# Add `--set controller.observer=false` to see what the disturbance observer does.
version: 1

reference: {kind: lemniscate}

obstacles:
  - {name: east_pole, semi_axes_m: [0.1, 0.1, 1], position_m: [1.5, 0, 1]}
  - {name: west_pole, semi_axes_m: [0.1, 0.1, 1], position_m: [-1.5, 0, 1]}

sim:
  fans:
    - {position_m: [2.5, 1.5, 1], velocity_m_s: [-9, 0, 0], radius_m: 0.4}
    - {position_m: [-1, 2.5, 1], velocity_m_s: [0, -9, 0], radius_m: 0.4}
