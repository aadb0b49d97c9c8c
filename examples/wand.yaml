# The default room and vehicle, and a wand that goes round. It is a mocap body, but no obstacle.
room: {min_m: [-2.4, -2.3, 0], max_m: [2.5, 2.5, 3]}
vehicle: {mass_kg: 2.3, semi_axes_m: [0.38, 0.38, 0.15]}
mocap: {up_axis: y}
sim:
  bodies:
    wand: {kind: circle, centre_m: [0, 0, 0.2], radius_m: 1.2, speed_m_s: 0.6}
