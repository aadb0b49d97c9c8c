"""The Python API: the controller alone, then a reference and a predictor of one's own."""

import math
from pathlib import Path

import numpy as np

import ipc_offboard as ipc

SWING = Path(__file__).resolve().parents[1] / "configs" / "swing.yaml"
DURATION_S = 6.0


def across_the_room(t_s: float) -> tuple[float, float, float]:
    along_m = 1.2 * math.cos(math.pi * t_s / DURATION_S)
    return along_m, along_m, 1.3


class NoPrediction(ipc.ObstacleTracker):
    """Expects every obstacle to stay where it is."""

    def tracks(self, now_s: float) -> ipc.Tracks:
        tracks = super().tracks(now_s)
        rows = tracks.rows.copy()
        rows["velocity_m_s"] = rows["acceleration_m_s2"] = 0
        return ipc.Tracks(tracks.t_s, tracks.names, rows)


def first_command(config: ipc.Config, reference: ipc.Trajectory) -> ipc.Solution:
    """For a vehicle at rest, 10 cm below the reference's start."""
    state = ipc.VehicleState(
        t_s=0.0,
        source_s=0.0,
        position_m=reference.at(0)["position_m"] - [0, 0, 0.1],
        velocity_m_s=np.zeros(3),
        quaternion_wxyz=np.array([1.0, 0, 0, 0]),
        rates_rad_s=np.zeros(3),
    )
    estimate = ipc.VehicleEstimate(state, force_n=np.zeros(3), torque_n_m=np.zeros(3), curve=None)
    tracks = ipc.ObstacleTracker(config).tracks(0.0)
    return ipc.Controller(config).step(0.0, estimate, tracks, ipc.Guidance(reference, origin_s=0.0))


def main() -> None:
    config = ipc.load_config(SWING, ["sim.start=air"])
    reference = ipc.reference_from_function(config, across_the_room, DURATION_S)
    print(f"first command: {first_command(config, reference).thrust_n:.1f} N")
    for tracker in (ipc.ObstacleTracker, NoPrediction):
        summary = ipc.simulate(config, reference=reference, tracker=tracker)
        figures = "{outcome}, separation {min_separation:.2f}, RMSE {tracking_rmse_m:.3f} m"
        print(f"{tracker.__name__}: {figures.format(**summary)}")


if __name__ == "__main__":
    main()
