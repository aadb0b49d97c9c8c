"""Writes small recordings in each text format, from poses in the room frame."""

import json
import math
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from ipc_offboard.cli.app import build_app
from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.core import frames, quaternion
from ipc_offboard.recordings.recording import Recording
from ipc_offboard.recordings.survey import Survey

CASES = Path(__file__).parents[1] / "recordings" / "cases"
RATE_HZ = 100
TUM_HEADER = "# timestamp tx ty tz qx qy qz qw"
EUROC_HEADER = (
    "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], "
    "q_RS_z [], v_RS_R_x [m s^-1], v_RS_R_y [m s^-1], v_RS_R_z [m s^-1]"
)


def circling(count, radius_m=1.0, rate_rad_s=1.0):
    """Position and attitude in each frame, nose outwards."""
    angles_rad = [0.3 + rate_rad_s * n / RATE_HZ for n in range(count)]
    return [
        (np.array([radius_m * math.cos(a), -radius_m * math.sin(a), 1.2]), quaternion.from_yaw(-a))
        for a in angles_rad
    ]


def standing(count, position_m):
    return [(np.array(position_m, float), quaternion.identity())] * count


def _cells(*values):
    return [f"{value:.6f}" for value in values]


def motive_csv(bodies, version="1.23", unit="Meters", per_metre=1):
    """Y-up, with a marker and an error column after each body. A pose of None is blank."""
    labels = ("", "", "") if version < "1.23" else ("Type", "Name", "ID")
    header = [["", label] for label in (*labels, *["Parent"] * (version == "1.25"), "")]
    header.append(["Frame", "Time (Seconds)"])
    for name in bodies:
        header[0] += ["Rigid Body"] * 8 + ["Rigid Body Marker", "Marker", "Bone"]
        header[1] += [name] * 11
        for row in header[2:-2]:
            row += ["1"] * 11
        header[-2] += ["Rotation"] * 4 + ["Position"] * 3 + ["Mean Marker Error"] + ["Position"] * 3
        header[-1] += [*"XYZWXYZ", "", *"XYZ"]
    rows = []
    for number, poses in enumerate(zip(*bodies.values(), strict=True)):
        rows.append([str(number), *_cells(number / RATE_HZ)])
        for pose in poses:
            if pose is None:
                rows[-1] += [""] * 11
                continue
            w, x, y, z = frames.attitude_y_up_from_enu(pose[1])
            rows[-1] += _cells(x, y, z, w, *frames.y_up_from_enu(pose[0]) * per_metre, 0.1, 7, 8, 9)
    take = (
        f"Format Version,{version},Take Name,Küche,Export Frame Rate,{RATE_HZ}.000000,"
        f"Total Exported Frames,3,Rotation Type,Quaternion,Length Units,{unit}"
    )
    return "\n".join([take, "", *map(",".join, header + rows)]) + "\n"


def table(header, poses, delimiter=",", time=lambda n: f"{n / RATE_HZ:.2f}", order="xyzw", more=()):
    rows = [
        delimiter.join([time(n), *_cells(*position, *(q["wxyz".index(a)] for a in order), *more)])
        for n, (position, q) in enumerate(poses)
    ]
    return "\n".join([header] * bool(header) + rows) + "\n"


def in_every_format(poses):
    nanoseconds = lambda n: str(1403636580 * 10**9 + n * 10**9 // RATE_HZ)  # noqa: E731
    return {
        "Motive CSV 1.23": motive_csv({"drone": poses}),
        "TUM": table(TUM_HEADER, poses, " "),
        "EuRoC": table(EUROC_HEADER, poses, time=nanoseconds, order="wxyz", more=(0, 0, 0)),
        "CSV": table("time,x,y,z,qw,qx,qy,qz", poses, order="wxyz"),
    }


def surveyed(path, **options):
    return Survey(Recording(path, MocapConfig(recording=options)))


def inspected(path, *flags):
    arguments = ["inspect", str(path), "--json", *flags]
    return json.loads(CliRunner().invoke(build_app(), arguments, catch_exceptions=False).stdout)


def opened(folder, content, **options):
    """The name says nothing of the format."""
    path = folder / "take.dat"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Recording(path, MocapConfig(recording=options))
