import re
from pathlib import Path

from ipc_offboard.config.loader import load_config
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.safety.preflight import computer
from ipc_offboard.safety.preflight.parameters import NEWEST_PX4, OLDEST_PX4, parameter_rules

GUIDE = (Path(__file__).parents[3] / "docs" / "first-flight.md").read_text("utf-8")


def test_the_guide_gives_every_parameter_its_value():
    rows = re.findall(r"^\| (`[A-Z].*?) \| (.*?) \|", GUIDE, re.MULTILINE)
    told = {name: value for names, value in rows for name in re.findall(r"`(\w+)`", names)}
    rules = (rule for v in (OLDEST_PX4, NEWEST_PX4) for rule in parameter_rules(0, v, piloted=True))
    wanted = {rule.name: f"{rule.wanted:g}" for rule in rules}

    assert told == wanted | {"EKF2_EV_DELAY": f"measured latency + {wanted['EKF2_EV_DELAY']} ms"}


def test_the_guide_s_config_is_fit_for_hardware(tmp_path):
    path = tmp_path / "room.yaml"
    path.write_text(re.search(r"```yaml\n(.*?)```", GUIDE, re.DOTALL)[1])
    config = load_config(path, ())

    assert computer.stated_config(config).passed
    assert build_reference(config).duration_s == 10
