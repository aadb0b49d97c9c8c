import json
import re
import runpy
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ipc_offboard.cli.app import build_app
from ipc_offboard.config.loader import load_config, shipped_configs
from ipc_offboard.config.schema import schema_text, write_examples
from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.reference.build import build_reference

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "update_config_docs.py"))


def test_init_writes_examples_that_load_and_point_at_the_schema(tmp_path):
    folder = tmp_path / "new" / "lab"
    assert CliRunner().invoke(build_app(), ["init", str(folder)]).exit_code == 0
    for shipped in shipped_configs().glob("*.yaml"):
        first_line = (folder / shipped.name).read_text().splitlines()[0]
        assert (folder / first_line.removeprefix("# yaml-language-server: $schema=")).is_file()
        assert build_reference(load_config(folder / shipped.name)).duration_s > 0


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "lab.yaml").write_text("mine")
    assert [path.name for path, new in write_examples(tmp_path).items() if not new] == ["lab.yaml"]
    assert (tmp_path / "lab.yaml").read_text() == "mine"
    with pytest.raises(UserError, match="it is a file"):
        write_examples(tmp_path / "lab.yaml")


def test_the_schema_describes_keys_and_refuses_others():
    models = json.loads(schema_text())["$defs"]
    assert models["VehicleConfig"]["properties"]["mass_kg"]["description"] == "Take-off mass."
    assert not any(model["additionalProperties"] for model in models.values())
    assert models["WaypointsReference"]["required"] == ["kind", "points_m"]


def test_the_manuals_key_tables_are_current():
    is_current = SCRIPT["updated_page"]() == SCRIPT["PAGE"].read_text(encoding="utf-8")
    assert is_current, "run: python scripts/update_config_docs.py"


def test_the_manuals_examples_load_and_build(tmp_path):
    pages = (SCRIPT["PAGE"].with_name(name) for name in ("configuration.md", "avoidance.md"))
    page = "".join(each.read_text(encoding="utf-8") for each in pages)
    (tmp_path / "square.csv").write_text(re.findall(r"```csv\n(.*?)```", page, re.DOTALL)[0])
    durations_s = []
    for example in re.findall(r"```yaml\n(.*?)```", page, re.DOTALL):
        (tmp_path / "a.yaml").write_text(example)
        durations_s.append(build_reference(load_config(tmp_path / "a.yaml")).duration_s)
    assert durations_s == pytest.approx([10, 20, 13, 10])
