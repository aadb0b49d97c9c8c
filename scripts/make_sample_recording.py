"""Remakes configs/sample_recording.csv: lab.yaml's mission, seen by the virtual lab."""

from ipc_offboard.config.loader import load_config, shipped_configs
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.core.records import Record
from ipc_offboard.sim.lockstep.flight import finish, lead_in

HEADER = (
    "t_s,drone_x_m,drone_y_m,drone_z_m,drone_qw,drone_qx,drone_qy,drone_qz,"
    "cart_x_m,cart_y_m,cart_z_m,cart_qw,cart_qx,cart_qy,cart_qz"
)


def main() -> None:
    flight = lead_in(load_config(shipped_configs() / "lab.yaml"), seed=0)
    frames: list[MocapFrame] = []

    def keep(record: Record) -> None:
        if isinstance(record, MocapFrame) and record.t_s >= flight.mission_start_s:
            frames.append(record)

    finish(flight, [keep], stop_after_mission=True)
    rows = [HEADER]
    for frame in frames[::2]:  # 60 Hz keeps the file small
        values = [frame.source_s - frames[0].source_s]
        for body in map(frame.names.index, ("drone", "cart")):
            values += [*frame.positions_m[body], *frame.quaternions_wxyz[body]]
        rows.append(",".join(f"{value:.4f}" for value in values))
    (shipped_configs() / "sample_recording.csv").write_text("\n".join(rows) + "\n")


if __name__ == "__main__":
    main()
