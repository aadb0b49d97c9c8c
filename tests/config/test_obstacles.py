import pytest

from ipc_offboard.config.loader import dump_config, load_config
from ipc_offboard.core.errors import UserError


def loaded(tmp_path, keys):
    path = tmp_path / "room.yaml"
    path.write_text(f"obstacles:\n  - {{name: it, position_m: [1, 0, 1], {keys}}}\n")
    return load_config(path)


@pytest.mark.parametrize(
    ("keys", "half_size_m"),
    [
        ("semi_axes_m: [1, 2, 3]", (1, 2, 3)),
        ("shape: box, size_m: [1, 2, 3], rpy_rad: [0, 0, 1]", (0.5, 1, 1.5)),
        ("shape: Cylinder, radius_m: 0.1, length_m: 2", (0.1, 0.1, 1)),
        ("shape: ring, radius_m: 0.7, tube_radius_m: 0.03", (0.7, 0.7, 0.03)),
    ],
)
def test_each_shape_is_read_and_written_again(tmp_path, keys, half_size_m):
    config = loaded(tmp_path, keys)
    assert config.obstacles[0].half_size_m == half_size_m
    (tmp_path / "again.yaml").write_text(dump_config(config))
    assert load_config(tmp_path / "again.yaml") == config


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("size_m: [1, 1, 1]", "set shape to box"),
        ("shape: box, semi_axes_m: [1, 1, 1]", "takes size_m"),
        ("shape: cylinder, radius_m: 1", "length_m is required"),
        ("column: true", "semi_axes_m is required"),
        ("semi_axes_m: [1, 1, 1], rpy_rad: [0, 0, 1]", "set shape to ellipsoid"),
        ("shape: ring, radius_m: 0.1, tube_radius_m: 0.2", "less than the ring's"),
        ("shape: hoop, radius_m: 1", "`ring`"),
    ],
)
def test_a_wrong_size_names_its_line_and_the_fix(tmp_path, keys, words):
    with pytest.raises(UserError, match=rf"room.yaml:2: .*{words}"):
        loaded(tmp_path, keys)
