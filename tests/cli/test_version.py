from typer.testing import CliRunner

from ipc_offboard.cli.app import build_app
from ipc_offboard.config.root import Config
from ipc_offboard.runs.flight_log import FlightLogWriter, read_notes
from tests.support.project import PROJECT


def test_the_version_is_printed_and_logged(tmp_path):
    result = CliRunner().invoke(build_app(), ["--version"])
    assert (result.exit_code, result.stdout) == (0, f"ipc-offboard {PROJECT['version']}\n")
    FlightLogWriter(tmp_path / "log.mcap", Config()).close()
    assert read_notes(tmp_path / "log.mcap") == {"program_version": PROJECT["version"]}
