import os
import subprocess
import sys
import venv
import zipfile

import pytest

from tests.support.flights import run_command, summary_of
from tests.support.project import ROOT


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True)
    (path,) = folder.glob("*.whl")
    return path


def files_under(folder):
    paths = (path for path in (ROOT / folder).rglob("*") if path.is_file())
    return {path.relative_to(ROOT).as_posix() for path in paths if "__pycache__" not in path.parts}


def test_it_holds_the_package_and_the_configs_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    configs = {f"ipc_offboard/{name}" for name in files_under("configs")}
    assert held == files_under("ipc_offboard") | configs
    assert {name.rsplit(".")[-1] for name in held} >= {
        "c",
        "h",
        "js",
        "css",
        "csv",
        "yaml",
        "typed",
    }


def test_unpacked_elsewhere_it_finds_its_own_examples(wheel, tmp_path):
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    (tmp_path / "site/ipc_offboard/configs/marker.yaml").write_text("version: 1")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    init = [sys.executable, "-m", "ipc_offboard", "init"]
    assert run_command(init, cwd=tmp_path, env=environment)[0] == 0
    for name in ("marker.yaml", "lab.yaml", "sample_recording.csv", "campaigns/tradeoff.yaml"):
        assert (tmp_path / name).is_file()


@pytest.mark.slow
@pytest.mark.realtime
@pytest.mark.timeout(1200)
def test_installed_in_a_new_environment_it_flies_the_demo_from_any_folder(wheel, tmp_path):
    venv.create(tmp_path / "venv", with_pip=True, symlinks=True)
    programs, folder = tmp_path / "venv" / "bin", tmp_path / "some where"
    folder.mkdir()
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "PYTHONPATH": ""}
    subprocess.run([programs / "pip", "install", "--quiet", wheel], env=environment, check=True)
    demo = [programs / "ipc-offboard", "demo", "--out", "run"]
    assert run_command(demo, cwd=folder, env=environment)[0] == 0
    assert summary_of(folder / "run")["outcome"] == "completed"
    assert (folder / "run" / "report.html").is_file()
