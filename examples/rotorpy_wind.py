"""Our controller and observer round RotorPy's Hummingbird, hovering in 6.6 m/s of wind."""

import numpy as np
from rotorpy.vehicles.hummingbird_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor

import ipc_offboard as ipc

vehicle = {"mass_kg": 0.5, "inertia_kg_m2": [0.00365, 0.00368, 0.00703], "max_thrust_n": 12}
lags = {"delay_s": 0, "thrust_lag_s": 0.01, "rate_lag_s": 0.05, "yaw_rate_lag_s": 0.05}
hover = {"kind": "hover", "position_m": [0, 0, 1.3]}
config = ipc.Config.model_validate({"vehicle": vehicle | lags, "reference": hover})
controller, observer = ipc.Controller(config), ipc.DisturbanceObserver(config)
guidance, tracker = ipc.Guidance(ipc.build_reference(config), 0.0), ipc.ObstacleTracker(config)

plant = Multirotor(quad_params | {"k_w": 20}, control_abstraction="cmd_ctbr")
now = plant.initial_state | {"x": np.array([0, 0, 1.3]), "rotor_speeds": np.full(4, 470.0)}
errors_m = []
for t_s in np.arange(0, 6, 0.01):
    state = ipc.VehicleState(t_s, t_s, now["x"], now["v"], np.roll(now["q"], 1), now["w"])
    command = controller.step(t_s, observer.update(state), tracker.tracks(t_s), guidance)
    observer.note_command(t_s, command.thrust_n, command.rates_rad_s)
    now["wind"] = np.array([6.6, 0, 0])
    now = plant.step(now, {"cmd_thrust": command.thrust_n, "cmd_w": command.rates_rad_s}, 0.01)
    errors_m.append(np.linalg.norm(now["x"] - command.reference_m))
print(f"after the first 3 s, at most {100 * max(errors_m[300:]):.1f} cm off")
