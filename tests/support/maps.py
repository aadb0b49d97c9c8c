"""Small maps, and the files that hold them."""

import numpy as np
import trimesh

from ipc_offboard.config.root import Config
from ipc_offboard.core.meshes import mesh
from ipc_offboard.core.shapes import ShapeKind
from ipc_offboard.core.surfaces import Surfaces


def box(low, high):
    low, high = np.array(low, float), np.array(high, float)
    return mesh(ShapeKind.BOX, (high - low) / 2).triangles_m + (low + high) / 2


def sheet(low, high):
    """A rectangle with no thickness."""
    triangles = box(low, high)
    return triangles[np.linalg.norm(Surfaces(triangles).normals_m2(), axis=1) > 1e-9]


def scan(triangles, count, noise_m=0.0):
    points = Surfaces(triangles).samples_m(count)
    return points + np.random.default_rng(1).normal(0, noise_m, points.shape)


def write_mesh(path, triangles, **options):
    faces = np.arange(3 * len(triangles)).reshape(-1, 3)
    trimesh.Trimesh(triangles.reshape(-1, 3), faces, process=False).export(path, **options)
    return path


def write_cloud(path, points, encoding="binary"):
    from pypcd4 import Encoding, PointCloud

    PointCloud.from_xyz_points(np.asarray(points, np.float32)).save(path, Encoding(encoding))
    return path


def config_with(path, keys=None, **sections):
    obstacle = {"name": "scan", "shape": "map", "path": str(path), **(keys or {})}
    others = sections.pop("obstacles", [])
    return Config.model_validate({"obstacles": [obstacle, *others], **sections})
