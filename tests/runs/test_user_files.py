import hashlib
import json
import shlex
import shutil

from typer.testing import CliRunner

from ipc_offboard.app.dry_run.exact import own_flight
from ipc_offboard.cli.app import build_app
from ipc_offboard.config.loader import load_config
from ipc_offboard.config.root import Config
from ipc_offboard.runs import user_files
from ipc_offboard.runs.flight_log import OWN_PREDICTOR, SEED
from ipc_offboard.runs.run_folder import RunFolder
from tests.support.made_up_flight import flight

POINTS = "t,x,y,z\n0,0,0,1\n1,0,0.1,1\n"
SCRIPT = """import random
from parts import side

async def mission(drone):
    drone.set_target([side.X_M, random.random() / 9, 1])
    await drone.sleep(0.3)
"""


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def invoke(*words):
    result = CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def test_a_moved_folder_repeats_its_run_without_the_originals(tmp_path, monkeypatch):
    mine, run = tmp_path / "mine", tmp_path / "moved run"
    modules = {
        "parts/__init__.py": "",
        "parts/side.py": "from .x import X_M",
        "parts/x.py": "X_M = 0.1",
    }
    room = "reference: {kind: hover}\nsim: {start: air}"
    write(mine, {"room.yaml": room, "m.py": SCRIPT, "unused.py": "", **modules})
    invoke(
        "sim",
        "--config",
        mine / "room.yaml",
        "--script",
        mine / "m.py",
        "--seed",
        7,
        "--out",
        mine / "run",
    )
    shutil.move(mine / "run", run)
    shutil.rmtree(mine)
    summary = json.loads((run / "summary.json").read_text())
    assert (summary["seed"], summary["arrived"]) == (7, None)
    hashes = {file["path"]: file["sha256"] for file in summary["files"]}
    assert hashes.keys() == {str(mine / name) for name in ("m.py", *modules)}
    assert hashes[str(mine / "m.py")] == hashlib.sha256(SCRIPT.encode()).hexdigest()
    monkeypatch.chdir(run)
    invoke(*shlex.split(summary["repeat"])[1:], "--out", ".")  # which moves the files that it flies
    for name in ("trace.csv", "config.yaml", "user_files/script/parts/x.py"):
        assert (run / name).read_bytes() == (run / "earlier-1" / name).read_bytes(), name


def test_a_replay_knows_a_file_by_its_content(tmp_path):
    write(tmp_path, {"path.csv": POINTS})
    config = Config(reference={"kind": "file", "path": tmp_path / "path.csv"})
    with RunFolder(tmp_path / "run", config, lossless=True) as run:
        for record in flight(0.02):
            run(record)
    logged, stored = own_flight(run.path / "flight.mcap"), load_config(run.path / "config.yaml")
    assert stored.reference.path == run.path / "user_files/reference.path/path.csv"
    write(tmp_path, {"path.csv": POINTS + "2,0,0,1\n"})
    for given, changed in ((stored, []), (config, ["reference"])):
        compared = user_files.as_recorded(given, logged.config, logged.notes)
        assert logged.changed_sections(compared) == changed


def test_a_large_recording_is_only_hashed_and_the_brokers_files_stay_out(tmp_path, monkeypatch):
    write(tmp_path, {"my bag/a.db3": "12345", "my bag/metadata.yaml": "1", "ca.pem": ""})
    config = Config(mqtt={"host": "127.0.0.1", "tls": True, "ca_file": tmp_path / "ca.pem"})
    notes = {SEED: "0", user_files.REPLAY: str(tmp_path / "my bag")}
    assert user_files.UserFiles(config, notes).repeat.endswith(
        "--replay 'user_files/replay/my bag'"
    )
    monkeypatch.setattr(user_files, "MAX_COPIED_BYTES", 5)
    large = user_files.UserFiles(config, notes)
    assert [(file.use, file.copy) for file in large.files] == [("replay", None)] * 2
    assert large.files[0].sha256 == hashlib.sha256(b"12345").hexdigest()
    assert shlex.split(large.repeat)[-1] == str(tmp_path / "my bag")


def test_what_is_given_in_python_is_kept_but_no_command_repeats_it():
    notes = user_files.source_notes(None, write) | {SEED: "0", OWN_PREDICTOR: "yes"}
    kept = user_files.UserFiles(Config(), notes)
    assert (kept.files[0].use, kept.files[0].path, kept.repeat) == (
        "predictor_source",
        __file__,
        None,
    )
