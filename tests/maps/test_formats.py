import struct

import numpy as np
import pytest

from ipc_offboard.core.errors import UserError
from ipc_offboard.maps import limits
from ipc_offboard.maps.formats import format_of, read_map
from tests.support.maps import box, write_cloud, write_mesh

POINTS = np.array([[1.5, -2.25, 0.5], [0.125, 3, 1], [np.nan] * 3, [-1, 0.75, 2]])
KEPT = POINTS[[0, 1, 3]]
BOX = box((0, 1, 2), (1.5, 3, 5))
PCD = "VERSION .5\nFIELDS i x y z\nSIZE 4 4 4 4\nTYPE F F F F\nPOINTS 4\nDATA ascii\n" + "".join(
    f"7 {x} {y} {z} \n" for x, y, z in POINTS
)
PLY = "ply\nformat ascii 1.0\nelement vertex 4\n" + "".join(f"property float {a}\n" for a in "xyz")
PLY += "end_header\n" + "".join(f"{x} {y} {z}\n" for x, y, z in POINTS)
AS_SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "decimal comma": lambda text: text.replace(".", ",").encode(),
    "empty lines": lambda text: text.replace("\n", "\n\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


def assert_is_the_box(path):
    surfaces = read_map(path)
    assert surfaces.bounds_m.ravel() == pytest.approx([0, 1, 2, 1.5, 3, 5])
    assert np.linalg.norm(surfaces.normals_m2(), axis=1).sum() == pytest.approx(27)


@pytest.mark.parametrize("encoding", ["ascii", "binary", "binary_compressed"])
def test_pcd_as_another_library_writes_it(tmp_path, encoding):
    points = np.tile(POINTS, (50, 1))
    surfaces = read_map(write_cloud(tmp_path / "scan.pcd", points, encoding))
    assert surfaces.corners_m[:, 0].tolist() == np.tile(KEPT, (50, 1)).tolist()
    assert surfaces.notes == ("50 points left out: not a number",)


def test_pcd_with_padding_doubles_and_bytes_after_the_points(tmp_path):
    rows = np.zeros(4, [("_", "u1", 3), ("z", "f8"), ("x", "f4"), ("n", "f4", 2), ("y", "f4")])
    rows["x"], rows["y"], rows["z"] = POINTS.T
    header = (
        "FIELDS _ z x n y\nSIZE 1 8 4 4 4\nTYPE U F F F F\nCOUNT 3 1 1 2 1\nWIDTH 2\nHEIGHT 2\n"
    )
    (path := tmp_path / "a").write_bytes(f"{header}DATA binary\n".encode() + rows.tobytes() + b"\0")
    assert read_map(path).corners_m[:, 0].tolist() == KEPT.tolist()


@pytest.mark.parametrize("saved", AS_SAVED)
@pytest.mark.parametrize("text", [PCD, PLY], ids=["pcd", "ply"])
def test_a_cloud_as_people_save_text(tmp_path, text, saved):
    (path := tmp_path / "scan.txt").write_bytes(AS_SAVED[saved](text))
    assert read_map(path).corners_m[:, 0].tolist() == KEPT.tolist()


@pytest.mark.parametrize("kind", ["stl", "ply", "obj", "glb", "dae"])
def test_a_mesh_is_told_by_its_contents(tmp_path, kind):
    assert_is_the_box(write_mesh(tmp_path / f"a.{kind}", BOX).rename(tmp_path / "a"))


@pytest.mark.parametrize("saved", AS_SAVED)
@pytest.mark.parametrize(
    "options", [{"file_type": "stl_ascii"}, {"file_type": "obj"}, {"encoding": "ascii"}]
)
def test_a_mesh_as_people_save_text(tmp_path, options, saved):
    path = write_mesh(tmp_path / "a.ply", BOX, **options)
    path.write_bytes(AS_SAVED[saved](path.read_text()))
    assert_is_the_box(path)


def test_a_binary_stl_may_begin_with_solid(tmp_path):
    path = write_mesh(tmp_path / "a.stl", BOX)
    path.write_bytes(b"solid facet".ljust(80) + path.read_bytes()[80:])
    assert_is_the_box(path)


def test_obj_faces_count_back_from_their_own_line(tmp_path):
    square = "v 0 0 {0}\nv 1 0 {0}\nv 1 1 {0} # c\nv 0 1 \\\n {0}\nf -4//1 -3//1 -2//1 -1//1\n"
    (path := tmp_path / "a.obj").write_text(
        f"mtllib gone.mtl\n{square.format(1)}{square.format(2)}"
    )
    assert sorted(read_map(path).corners_m[..., 2].mean(axis=1)) == [1, 1, 2, 2]


def test_a_binary_ply_cloud_with_a_foreign_comment_and_no_faces(tmp_path):
    header = PLY.partition("end_header")[0].replace("ascii", "binary_little_endian")
    header += "comment Küche\nelement face 0\nproperty list uchar int vertex_indices\nend_header\n"
    (path := tmp_path / "a.ply").write_bytes(
        header.encode("cp1252") + POINTS.astype("f4").tobytes()
    )
    assert read_map(path).corners_m[:, 0].tolist() == KEPT.tolist()


def test_a_binary_ply_may_mix_triangles_and_quads(tmp_path):
    header = PLY.partition("end_header")[0].replace("ascii", "binary_big_endian")
    header += "element face 2\nproperty list uchar int vertex_indices\nend_header\n"
    vertices = np.array([[0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], ">f4").tobytes()
    faces = struct.pack(">B3iB4i", 3, 0, 1, 2, 4, 0, 1, 2, 3)
    (path := tmp_path / "a.ply").write_bytes(header.encode() + vertices + faces)
    assert np.linalg.norm(read_map(path).normals_m2(), axis=1).tolist() == [0.5] * 3


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(("a.pcd", {"encoding": each}) for each in ("ascii", "binary", "binary_compressed")),
        *((name, {}) for name in ("a.stl", "a.ply", "a.glb", "a.dae")),
        ("a.stl", {"file_type": "stl_ascii"}),
        ("a.ply", {"encoding": "ascii"}),
    ],
)
def test_a_file_that_is_cut_short_is_refused(tmp_path, name, options):
    path = tmp_path / name
    if name == "a.pcd":
        write_cloud(path, np.tile(BOX.reshape(-1, 3), (5, 1)), **options)
    else:
        write_mesh(path, BOX, **options)
    whole = path.read_bytes()
    for share in (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(UserError, match=name):
            read_map(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("t,x,y,z\n0,1,2,3\n", "begins with 't,x,y,z"),
        ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (PCD.replace("i x y z", "i a b c"), "has no x, y and z"),
        (PCD.replace("POINTS 4", "POINTS 3"), ":10: the file goes on after the 3 points"),
        (PCD.replace("POINTS 4", "POINTS 9000000000"), "a map may have 5,000,000"),
        (PCD.replace("7 0.125", "0.125"), ":8: the header promises 4 values"),
        (PCD.replace("0.125", "wall"), ":8: x, y or z"),
        (PLY.replace("vertex 4", "vertex 3"), "goes on after"),
        ("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 4\n", "line 4 names vertex 4 of 3"),
    ],
)
def test_the_cause_is_named(tmp_path, text, cause):
    (path := tmp_path / "a").write_text(text)
    with pytest.raises(UserError, match=cause):
        read_map(path)


def test_too_many_triangles_are_refused_by_the_header_alone(tmp_path):
    count = limits.MAX_TRIANGLES + 1
    with (path := tmp_path / "a.stl").open("wb") as file:
        file.write(bytes(80) + struct.pack("<I", count))
        file.truncate(84 + 50 * count)
    assert format_of(path) == "STL"
    with pytest.raises(UserError, match="2,000,001 triangles"):
        read_map(path)
