from pathlib import Path

import pytest

from ipc_offboard.config.loader import load_config


@pytest.mark.parametrize(
    "overrides",
    [
        ["reference={kind: file, path: take}"],
        ["reference={KIND: File, Path: take, time_scale: 2}"],
        ["reference.kind=file", "reference.path=take"],
    ],
)
@pytest.mark.parametrize("make", [Path.touch, Path.mkdir], ids=["a file", "a bag's folder"])
def test_a_path_is_tried_beside_the_config_and_then_here(tmp_path, monkeypatch, overrides, make):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "configs").mkdir()
    (config := tmp_path / "configs" / "c.yaml").write_text("vehicle: {mass_kg: 2}")
    for place in (tmp_path / "take", config.with_name("take")):
        make(place)
        assert load_config(config, overrides).reference.path == place
