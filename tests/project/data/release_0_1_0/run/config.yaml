version: 1
room:
  min_m: [-2.4, -2.3, 0.0]
  max_m: [2.5, 2.5, 3.0]
vehicle:
  mass_kg: 2.3
  inertia_kg_m2: [0.03, 0.03, 0.06]
  semi_axes_m: [0.38, 0.38, 0.15]
  margin_m: [0.2, 0.2, 0.2]
  max_thrust_n: 30.0
  max_torque_n_m: 3.0
  max_rates_rad_s: [6.0, 6.0, 2.0]
  max_tilt_rad: 0.7
  max_speed_m_s: 3.0
  rate_lag_s: 0.05
  yaw_rate_lag_s: 0.4
  thrust_lag_s: 0.05
  delay_s: 0.02
controller: {preset: robust, observer: true, observer_time_constant_s: 0.15, k0: null,
  k1: null, w1: null, w2: null}
autopilot: {url: 'udpin://127.0.0.1:14540'}
mocap:
  server: 127.0.0.1
  command_port: 1510
  transport: unicast
  data_port: 1511
  multicast_group: 239.255.42.99
  up_axis: y
  vehicle_body: drone
  body_offset_m: [0.0, 0.0, 0.0]
  body_yaw_offset_rad: 0.0
  other_bodies_semi_axes_m: null
  recording: {up_axis: null, length_unit: null, time_unit: null, columns: null, body: null}
reference:
  kind: hover
  position_m: [0.0, 0.0, 1.3]
  duration_s: 1.0
  yaw_rad: 0.0
obstacles:
- name: pole
  semi_axes_m: [0.1, 0.1, 1.0]
  position_m: [1.2, 0.0, 1.0]
  mocap_body: null
  offset_m: [0.0, 0.0, 0.0]
  column: false
  starts_hidden: false
- name: ball
  semi_axes_m: [0.1, 0.1, 0.1]
  position_m: null
  mocap_body: ball
  offset_m: [0.0, 0.0, 0.0]
  column: false
  starts_hidden: true
safety: {takeoff_height_m: 1.0, land_battery_fraction: 0.2, max_plan_error_m: 0.2,
  wait_for_clear_s: 10.0, max_hold_s: 120.0, brake_without_obstacle_feed: false}
mqtt: null
sim:
  start: air
  start_position_m: null
  start_yaw_rad: null
  bodies:
    ball:
      visible_from_s: null
      visible_until_s: null
      kind: throw
      position_m: [-1.3, 0.0, 1.4]
      velocity_m_s: [8.0, 0.0, 0.0]
      at_s: 0.1
      ballistic: true
  wind_m_s: [0.0, 0.0, 0.0]
  gust_m_s: 0.0
  fans: []
  mass_kg: null
  inertia_kg_m2: null
  motor_thrust_n: null
  motor_curve: linear
  battery_s: 1200.0
  rate_lag_scale: 1.0
  delay_scale: 1.0
  natnet_version: '4.1'
  pose_as_hardware: false
