# yaml-language-server: $schema=config.schema.json
# lab.yaml's flight with PX4's x500, as Gazebo has it. docs/gazebo.md shows how to fly it.
version: 1

vehicle:
  mass_kg: 2.064
  inertia_kg_m2: [0.024, 0.024, 0.044]
  max_thrust_n: 30                  # the motors give 34.2 N
  semi_axes_m: [0.4, 0.4, 0.26]     # round base_link; it holds the propellers and the legs

reference: {kind: lemniscate}

obstacles:
  - {name: east_pole, semi_axes_m: [0.1, 0.1, 1], position_m: [1.5, 0, 1]}
  - {name: west_pole, semi_axes_m: [0.1, 0.1, 1], position_m: [-1.5, 0, 1]}
  - {name: cart, semi_axes_m: [0.1, 0.1, 0.6], mocap_body: cart, column: true}

sim:
  bodies:
    cart: {kind: circle, centre_m: [0, 1.6, 0.8], radius_m: 0.55, speed_m_s: 0.4}
  # So that `sim`, and `lab` without Gazebo, have the x500's motors too.
  motor_curve: quadratic
  motor_thrust_n: 8.549
  motor_lag_s: 0.02                 # Gazebo's speed up in 12.5 ms, and slow down in 25 ms
  battery_s: null
