"""Stand-ins for Gazebo's tool and for a PX4 build."""

import json
import os
import sys

import numpy as np

_GZ = """#!{python}
import json, sys, time
if sys.argv[1] == "sim":
    print({version!r})
elif sys.argv[1] == "model":
    print({listing!r})
else:
    entities = {topics!r}[sys.argv[-1]]
    for step in range(1, {messages}):
        stamp = dict(sec=str(step // 50), nsec=step % 50 * 20_000_000)
        print(json.dumps(dict(header=dict(stamp=stamp), pose=entities)), flush=True)
        time.sleep({period_s})
"""
LISTING = """
Requesting state for world [hall]...

Available models:
    - ground_plane
    - pillar
    - x500_0
"""
X500 = [
    {"name": "x500_0", "id": 10, "position": {"x": 1, "z": -0.013}, "orientation": {"w": 1}},
    {"name": "base_link", "id": 11, "position": {"z": 0.24}, "orientation": {"w": 1}},
]
STATIC = [
    {"name": "ground_plane", "id": 4, "position": {}, "orientation": {"w": 1}},
    {"name": "pillar", "id": 7, "position": {"y": 2}, "orientation": {"w": 1}},
]


def message(t_s, entities):
    stamp = {"sec": str(int(t_s)), "nsec": round(t_s % 1 * 1e9)}
    return json.dumps({"header": {"stamp": stamp}, "pose": entities}).encode()


def write_cloud(path, points_m):
    count = len(points_m)
    header = "VERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\n"
    header += f"WIDTH {count}\nHEIGHT 1\nPOINTS {count}\nDATA ascii"
    np.savetxt(path, points_m, "%.3f", header=header, comments="")


def fake_gz(folder, monkeypatch, listing=LISTING, version="8.10.0", messages=10**6, period_s=0.02):
    topics = {"/world/hall/dynamic_pose/info": X500, "/world/hall/pose/info": [*STATIC, *X500]}
    (folder / "bin").mkdir(exist_ok=True)
    (program := folder / "bin/gz").write_text(_GZ.format(python=sys.executable, **locals()))
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{program.parent}{os.pathsep}{os.environ['PATH']}")


def fake_build(folder, *, with_bridge=True, with_models=True):
    build = folder / "PX4/build/px4_sitl_default"
    files = ["bin/px4", "etc/init.d-posix/airframes/4001_gz_x500"]
    files += ["bin/px4-gz_bridge"] * with_bridge
    files += ["../../Tools/simulation/gz/models/x500/model.sdf"] * with_models
    for name in files:
        (build / name).parent.mkdir(parents=True, exist_ok=True)
        (build / name).touch()
    return build
