import contextlib
import pickle
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipc_offboard.config.key_types import all_keys
from ipc_offboard.config.loader import MAX_CONFIG_CHARS, dump_config, load_config, shipped_configs
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError

CLEAN = """\
vehicle:
  mass_kg: 2.5
controller: {preset: paper, observer: false, w1: 1000}
reference: {kind: hover, position_m: [0.5, 0, 1.25]}
obstacles:
  - {name: Würfel, semi_axes_m: [0.1, 0.1, 0.1], mocap_body: Ball}
"""
POLE = "{name: pole, semi_axes_m: [1, 1, 1], position_m: [0, 0, 0]}"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, *overrides, encoding="utf-8"):
        Path("c.yaml").write_bytes(text.encode(encoding))
        return load_config(Path("c.yaml"), overrides)

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it(load, encoding):
    config = load(CLEAN.replace("\n", "\r\n\r\n"), encoding=encoding)
    assert config == load(CLEAN)
    assert config.obstacles[0].name == "Würfel"


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("1000", "1e3"),
        ("1000", "1_000"),
        ("2.5", "2,5"),
        ("2.5", "'2.5'"),
        ("[0.5, 0, 1.25]", "[0,5; 0; 1,25]"),
        ("vehicle:\n  mass_kg", "Vehicle:\n\xa0\xa0MASS_KG"),
        ("kind: hover", "Kind: Hover"),
        ("paper", "PAPER"),
        ("false", "Off"),
        ("Ball", "“Ball”"),
        ("vehicle:", "---\n# Monday\nsafety:\nvehicle:"),
    ],
)
def test_as_people_type_it(load, clean, typed):
    assert load(CLEAN.replace(clean, typed)) == load(CLEAN)


@pytest.mark.parametrize(
    ("written", "body"), [("7", 7), ("'7'", "7"), ("008", "008"), ("no", "no"), ("1e3", "1e3")]
)
def test_only_a_bare_whole_number_is_a_streaming_id(load, written, body):
    config = load(f"mocap: {{vehicle_body: {written}}}")
    assert config.mocap.vehicle_body == body
    assert load(dump_config(config)) == config


def test_anchors_and_merges(load):
    config = load(f"obstacles:\n- &p {POLE}\n- {{<<: *p, name: b}}", "obstacles.1.position_m.0=2")
    assert [each.position_m for each in config.obstacles] == [(0, 0, 0), (2, 0, 0)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("vehicle:\n  mas_kg: 2", "c.yaml:2: vehicle.mas_kg: unknown key. Did you mean mass_kg?"),
        ("vehicle: {mass: 2}", "Did you mean mass_kg?"),
        ("vehicle:\nmax_thrust_n: 2", "2: max_thrust_n: unknown key here. Did you mean vehicle."),
        ("room: {zzz: 1}", "The keys here are min_m, max_m"),
        ("sim: {}\nroom: {}\nsim: {}", "c.yaml:3: duplicate key 'sim', first given at c.yaml:1"),
        ("sim: {}\nSim: {}", "c.yaml:2: Sim: duplicate key 'sim', first given at c.yaml:1"),
        ("\nroom: {min_m: [0, 0]}", "c.yaml:2: room.min_m: must be a list of 3 numbers, but has 2"),
        ("room: {max_m: [2,5, 2,5, 3]}", "but has 5. Write decimals with a point"),
        ("vehicle: {mass_kg: 2,5}", "Write decimals with a point"),
        ("controller:\n  w1: 3,000", "3,000 is ambiguous: write 3.000 or 3000"),
        ("vehicle: {mass_kg: .nan}", "vehicle.mass_kg: must be a finite number, not NaN"),
        ("vehicle: {mass_kg: 1e999}", "beyond the limit"),
        ("vehicle: {mass_kg: true}", "must be a number, not 'true'"),
        ("vehicle: {mass_kg: 2 kg}", "Leave the unit out"),
        ("vehicle: {mass_kg:2}", "with a space after the colon"),
        ("vehicle:\n  mass_kg:", "c.yaml:2: vehicle.mass_kg: has no value"),
        ("vehicle: {mass_kg: -1}", "vehicle.mass_kg: must be above 0, not -1"),
        ("vehicle:\n  mass_kg: 3\n  max_thrust_n: 20", "c.yaml:3: vehicle.max_thrust_n: "),
        ("vehicle:\n  mass_kg: 4", "c.yaml:2: vehicle.mass_kg: max_thrust_n of 30 N cannot fly"),
        ("controller: {preset: robst}", "Did you mean robust?"),
        ("mocap: {command_port: 1.5}", "must be a whole number"),
        ("reference:\n  kind: lemniscat", "c.yaml:2: reference.kind: must be `hover`, "),
        ("reference: {duration_s: 1}", "reference: needs a `kind`: hover, lemniscate"),
        ("reference: {kind: hover, period_s: 1}", "belongs to kind lemniscate"),
        ("reference: {kind: file}", "c.yaml:1: reference.path: is required"),
        ("reference: {kind: waypoints, points_m: [[0, 0, 1]]}", "needs at least 2 items"),
        (
            "reference:\n  kind: waypoints\n  points_m: [[0,0,1], [1,0,1]]\n  segment_s: [-1]",
            "c.yaml:4: reference.segment_s.0: must be above 0, not -1",
        ),
        ("obstacles:\n  name: a", "Start each item with `- `"),
        ("obstacles:\n- {name: a, semi_axes_m: [1, 1, 1]}", "2: obstacles.0: give exactly one"),
        (f"obstacles:\n- {POLE}\n- {POLE}", "c.yaml:3: obstacles.1.name: "),
        ("version: 2", "version: must be `1`"),
        ("vehicle:\n\tmass_kg: 2", "c.yaml:2: not valid YAML"),
        ("vehicle:\n\tmass_kg: 2", "Indent with spaces"),
        ("room:\n  min_m: [0, 0, 0\n  max_m: [1, 1, 1]", "c.yaml:2: not valid YAML"),
        ("sim: {}\n---\nroom: {}", "c.yaml:3: a second document"),
        ("sim: !!python/name:os.getcwd", "remove the tag"),
        ("sim: {}\n\x07", "c.yaml:2: remove the control character"),
        ('"\\e[31m": 1', "'\\x1b[31m': unknown key"),
        ("# nothing\n", "c.yaml: the config is empty"),
        ("- 1", "c.yaml:1: must be a mapping, not a list"),
    ],
)
def test_a_mistake_has_its_place_and_fix(load, text, message):
    with pytest.raises(UserError) as raised:
        load(text)
    assert message in str(raised.value)
    assert "\n" not in str(raised.value)


def test_mistakes_are_listed_together(load):
    with pytest.raises(UserError, match=r"c.yaml:1: romo: .*\nc.yaml:2: sim.mass_kg: "):
        load("romo: {}\nsim: {mass_kg: heavy}")


LAUGHS = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# padding\n" * (MAX_CONFIG_CHARS // 9), "larger than a config's limit"),
        ("sim: " + "[" * 100_000, "The limit is 20 levels"),
        ("sim: " + "[" * 30 + "]" * 30, "The limit is 20 levels"),
        (LAUGHS, "with aliases expanded"),
        ("sim: &a [*a]", "needs a whole &a above it"),
    ],
    ids=["size", "great depth", "depth", "aliases", "cycle"],
)
def test_limits(load, text, message):
    with pytest.raises(UserError, match=message):
        load(text)


def test_overrides(load):
    config = load(
        CLEAN,
        "Vehicle.Mass_kg=2e0",
        "room.max_m[2]=4",
        "obstacles.-1.column=yes",
        f"obstacles.1={POLE}",
        "mqtt.port=1884",
        "autopilot.url=udpin://127.0.0.1:14541",
        "sim.bodies.Ball={kind: still, position_m: [1, 1, 1]}",
        "sim.bodies.Ball.position_m.2=2",
    )
    assert config.vehicle.mass_kg == 2
    assert config.room.max_m == (2.5, 2.5, 4)
    assert [each.column for each in config.obstacles] == [True, False]
    assert config.mqtt.port == 1884
    assert config.autopilot.url == "udpin://127.0.0.1:14541"
    assert config.sim.bodies["Ball"].position_m == (1, 1, 2)


def test_overriding_the_reference(load):
    assert load("", "reference.duration_s=3").reference.duration_s == 3
    star = load("reference: {kind: hover, duration_s: 3, yaw_rad: 1}", "reference.kind=star")
    assert (star.reference.kind, star.reference.yaw_rad) == ("star", 1)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("vehicle.mass_kg", "write KEY.PATH=VALUE"),
        ("vehicel.mass_kg=2", "--set: vehicel: unknown key. Did you mean vehicle?"),
        ("vehicle.mass_kg=0", "--set: vehicle.mass_kg: must be above 0"),
        ("vehicle.mass_kg.x=2", "there is no 'x' to set here"),
        ("obstacles.5.name=a", "give an index: 0 to 0, or 1 to add an item"),
        ("room.min_m=[1,", "--set 'room.min_m': not valid YAML"),
    ],
)
def test_a_bad_override(load, override, message):
    with pytest.raises(UserError) as raised:
        load(CLEAN, override)
    assert message in str(raised.value)


def test_what_the_user_stated_is_known(load):
    config = load(CLEAN, "mocap.up_axis=Y")
    assert config.vehicle.model_fields_set == {"mass_kg"}
    assert config.mocap.model_fields_set == {"up_axis"}
    assert config.room.model_fields_set == set()


def test_a_key_can_be_placed_after_loading(load):
    config = pickle.loads(pickle.dumps(load(CLEAN)))
    assert config.where("obstacles", 0, "mocap_body") == "c.yaml:6: obstacles.0.mocap_body"
    assert Config().where("reference") == "reference"


def test_paths_are_relative_to_the_config_and_survive_resolving(load, tmp_path):
    (tmp_path / "lab").mkdir()
    (path := tmp_path / "lab" / "a.yaml").write_text("reference: {kind: file, path: p.csv}")
    config = load_config(Path("lab/a.yaml"))
    assert config.reference.path == tmp_path / "lab" / "p.csv"
    assert load(dump_config(config)) == config
    Path("here.csv").touch()
    assert load_config(path, ["reference.path=here.csv"]).reference.path == tmp_path / "here.csv"


@pytest.mark.parametrize("path", sorted(shipped_configs().glob("*.yaml")), ids=lambda p: p.name)
def test_a_resolved_config_loads_to_the_same(load, path):
    assert load(dump_config(load_config(path))) == load_config(path)


SCRAPS = st.lists(
    st.sampled_from([*"[]{},:;-&*!'\"#\n\t 01.e~", "<<", "kind", "file", "nan", "null", "é"]),
    max_size=6,
).map("".join)


def test_no_damage_gives_a_traceback(load):
    @given(st.integers(0, len(CLEAN)), SCRAPS, st.sampled_from(sorted(all_keys(Config))), SCRAPS)
    def damage(at, scrap, key, value):
        for text, *overrides in ([CLEAN[:at] + scrap + CLEAN[at:]], [CLEAN, f"{key}={value}"]):
            with contextlib.suppress(UserError):
                config = load(text, *overrides)
                assert load(dump_config(config)) == config

    damage()
