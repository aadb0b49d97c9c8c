"""What can be checked with no Docker engine."""

import re
from typing import get_args

import pytest
import typer
import yaml

from ipc_offboard.cli.app import build_app
from ipc_offboard.config.controller import Preset
from ipc_offboard.config.loader import load_config
from ipc_offboard.safety.preflight.parameters import NEWEST_PX4, OLDEST_PX4
from tests.support.project import PROJECT, ROOT
from tests.support.px4 import PAPER_VEHICLE

DOCKER = ROOT / "docker"
SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]
DOCKERFILE = (DOCKER / "Dockerfile").read_text()


@pytest.mark.parametrize("service", SERVICES.values(), ids=SERVICES)
def test_nothing_is_reachable_from_another_computer(service):
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
    assert service.get("network_mode") != "host"
    assert not {"privileged", "devices"} & service.keys()


def test_the_px4_image_is_of_a_version_that_flies():
    tag = re.search(r"PX4_TAG:-(v(\d+)\.(\d+)[^}]*)", (ROOT / "docker/compose.yaml").read_text())
    assert OLDEST_PX4 <= (int(tag[2]), int(tag[3])) <= NEWEST_PX4
    assert tag[1] != "v1.17.0", "that image was never published"
    assert f"default `{tag[1]}`" in (ROOT / "docs/docker.md").read_text()


def test_the_flight_finds_px4_and_the_broker():
    name, *arguments = SERVICES["app"]["command"]
    options = (
        typer.main.get_command(build_app()).commands[name].make_context(name, arguments).params
    )
    config = load_config(ROOT / options["config"], options["overrides"])
    assert SERVICES["app"]["network_mode"] == "service:px4"
    assert config.autopilot.url == "udpin://127.0.0.1:14540"
    (mount,) = SERVICES[config.mqtt.host]["volumes"]
    assert f"listener {config.mqtt.port}\n" in (DOCKER / mount.split(":")[0]).read_text()

    environment = SERVICES["px4"]["environment"]
    vehicle = {name: float(environment[f"PX4_PARAM_{name}"]) for name in PAPER_VEHICLE}
    assert vehicle == PAPER_VEHICLE
    assert vehicle["SIH_MASS"] == config.vehicle.mass_kg


def test_the_build_is_given_all_that_the_wheel_is_made_of():
    build = SERVICES["app"]["build"]
    assert (DOCKER / build["context"] / build["dockerfile"]).samefile(DOCKER / "Dockerfile")
    copies = re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.MULTILINE)
    let_in = re.findall(r"^!(.*)", (DOCKER / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    assert set(" ".join(copies).split()) == set(let_in)
    licences = {path.name for path in ROOT.glob("LICEN[CS]E*")}
    assert set(let_in) == {
        "pyproject.toml",
        PROJECT["readme"],
        "configs",
        "ipc_offboard",
        *licences,
    }


def test_the_image_has_every_solver_and_does_not_run_as_root():
    assert tuple(re.search(r"for preset in (.*?);", DOCKERFILE)[1].split()) == get_args(Preset)
    last_stage = DOCKERFILE.rpartition("\nFROM ")[2]
    assert re.findall(r"^USER (.*)", last_stage, re.MULTILINE) == ["pilot"]
