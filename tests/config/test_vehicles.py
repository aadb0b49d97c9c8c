import pytest

from ipc_offboard.config.loader import dump_config, load_config
from ipc_offboard.config.vehicles import check_links
from ipc_offboard.core.errors import UserError

PAIR = """\
vehicle: {mass_kg: 2.0, margin_m: [0.3, 0.3, 0.3]}
reference: {kind: waypoints, segment_s: 4}
params: {gain: 1, label: "1e3"}
obstacles: [{name: pole, semi_axes_m: [0.1, 0.1, 1], position_m: [0, 2, 1]}]
vehicles:
  left:
    mocap: {vehicle_body: L, body_offset_m: [0.03, 0.04, -0.05]}
    reference: {points_m: [[-1, 0, 1], [1, 0, 1]]}
    params: {own: 2}
  right:
    mocap: {vehicle_body: 7}
    vehicle: {mass_kg: 1.5}
    reference: {kind: hover, position_m: [1, 0, 1]}
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "pair.yaml").write_text(PAIR)
    return tmp_path / "pair.yaml"


def test_an_entry_is_laid_over_the_file_key_by_key(path):
    left, right = map(load_config(path).for_vehicle, ("left", "right"))
    assert (left.vehicle.mass_kg, right.vehicle.mass_kg) == (2.0, 1.5)
    assert right.vehicle.margin_m == (0.3, 0.3, 0.3)
    assert (left.reference.kind, left.reference.segment_s) == ("waypoints", 4)
    assert right.reference.kind == "hover"
    assert (left.params, right.params) == (
        {"gain": 1, "label": "1e3", "own": 2},
        {"gain": 1, "label": "1e3"},
    )
    assert right.vehicle.model_fields_set == {"mass_kg", "margin_m"}
    assert right.where("mocap", "vehicle_body") == f"{path}:11: mocap.vehicle_body"


def test_each_has_the_others_as_drones_about_their_pivots(path):
    right = load_config(path).for_vehicle("right")
    pole, left = right.obstacles
    assert (pole.name, left.name, left.mocap_body, left.role) == ("pole", "left", "L", "drone")
    assert left.semi_axes_m == pytest.approx((0.43, 0.43, 0.15))
    assert (right.fleet.name, right.fleet.peers, right.vehicles) == ("right", ("left",), {})


def test_a_fleet_and_each_vehicle_load_again_as_they_were_stored(path):
    config = load_config(path)
    for each in (config, config.for_vehicle("right")):
        path.write_text(dump_config(each))
        assert load_config(path) == each


def test_set_reaches_all_vehicles_or_one(path):
    config = load_config(path, ["vehicle.max_speed_m_s=2", "vehicles.left.vehicle.max_speed_m_s=1"])
    assert [each.vehicle.max_speed_m_s for each in config.vehicles.values()] == [1, 2]


@pytest.mark.parametrize(
    ("override", "told"),
    [
        ("vehicles.right.mocap.vehicle_body=L", "vehicle_body: is the same body as that of 'left'"),
        ("vehicles.left.room.max_m=[3,3,3]", "vehicles.left.room: must be the same for all"),
        ("vehicles.left.mocap.up_axis=z", "up_axis: must be the same for all"),
        ("vehicles.a/b.reference.kind=hover", "vehicles.a/b: a vehicle's name becomes a folder"),
        ("vehicles.LEFT.reference.kind=hover", "is the same name, but for its case"),
        ("vehicles.pole.reference.kind=hover", "has the name of an obstacle"),
        ("obstacles.0={name: x, semi_axes_m: [1,1,1], mocap_body: L}", "also carries obstacle"),
        ("fleet.name=left", "remove them"),
        ("vehicles.right=3", "vehicles.right: must be a mapping"),
        ("room.maxm=3", "room.maxm: unknown key"),
    ],
)
def test_a_mistake_is_told_once(path, override, told):
    with pytest.raises(UserError, match=told) as error:
        load_config(path, [override])
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("left", "right", "is_shared"),
    [
        ("udpin://127.0.0.1:14540", "udpin://127.0.0.1:14541", False),
        ("udpin://0.0.0.0:14540", "udpin://localhost:14540", True),
        ("udpout://127.0.0.2:14540", "udpout://127.0.0.3:14540", False),
        ("serial:///dev/ttyACM0:57600", "serial_flowcontrol:///dev/ttyACM0:921600", True),
        ("serial:///dev/ttyACM0:57600", "serial:///dev/ttyACM1:57600", False),
    ],
)
def test_a_shared_link_is_found(path, left, right, is_shared):
    urls = [f"vehicles.left.autopilot.url={left}", f"vehicles.right.autopilot.url={right}"]
    config = load_config(path, urls)
    assert bool(check_links(config.vehicles, config.where)) == is_shared
