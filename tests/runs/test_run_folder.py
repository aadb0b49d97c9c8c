import csv
import errno
import gc
import sys
import threading
import time

import pytest

from ipc_offboard.config.loader import load_config
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import Clock, Part
from ipc_offboard.core.outputs import Ending, Event, Outcome, Phase, PhaseChange
from ipc_offboard.runs import background_writer, run_folder
from ipc_offboard.runs.flight_log import read_records
from ipc_offboard.runs.run_folder import RunFolder
from tests.support.flights import summary_of
from tests.support.made_up_flight import bits, flight, tick, truth
from tests.support.waiting import until

RECORDS = list(flight(2))


def record(folder, records=RECORDS, **options):
    with RunFolder(folder, Config(), **options) as run:
        for each in records:
            run(each)
    return run


def trace_of(folder):
    with (folder / "trace.csv").open() as file:
        return list(csv.DictReader(file))


class Disk:
    """Stands between the writer and the log and trace; the summary has its room already."""

    def __init__(self):
        self.is_full, self.answers = False, threading.Event()
        self.answers.set()


@pytest.fixture
def disk(monkeypatch):
    disk, write_now = Disk(), background_writer.BackgroundFile.write_now

    def write(file, offset, data):
        if data[:1] != b"{":
            disk.answers.wait()
            if disk.is_full:
                raise OSError(errno.ENOSPC, "No space left on device")
            data = data[:3000]
        return write_now(file, offset, data)

    monkeypatch.setattr(background_writer.BackgroundFile, "write_now", write)
    monkeypatch.setattr(background_writer, "_RETRY_S", 0.02)
    monkeypatch.setattr(run_folder, "FLUSH_PERIOD_S", 0.02)
    monkeypatch.setattr(run_folder, "MAX_BACKLOG_BYTES", 50_000)
    yield disk
    disk.is_full = True
    disk.answers.set()


@pytest.mark.parametrize("lossless", [False, True])
def test_a_whole_folder(tmp_path, lossless):
    run = record(tmp_path, lossless=lossless)
    assert list(map(bits, read_records(tmp_path / "flight.mcap"))) == list(map(bits, RECORDS))
    assert load_config(tmp_path / "config.yaml") == Config()
    assert summary_of(tmp_path) == run.summary()
    assert (run.summary()["outcome"], run.summary()["records_lost"]) == (Outcome.COMPLETED, 0)
    rows = trace_of(tmp_path)
    assert list(rows[0])[:5] == ["t_s", "x_m", "y_m", "z_m", "thrust_n"]
    assert [float(row["t_s"]) for row in rows] == pytest.approx([n / 100 for n in range(-50, 200)])
    assert (rows[50]["y_m"], rows[50]["phase"]) == ("0.8", "mission")


def test_the_trace_has_the_true_position_and_no_timings(tmp_path):
    for name, tick_ms in ("a", 1.0), ("b", 9.0):
        timed = tick(1.0, tick_ms=tick_ms, mocap_age_ms=tick_ms)
        record(
            tmp_path / name, [PhaseChange(1.0, Phase.MISSION, ""), truth(1.0, (0.25, 0, 1)), timed]
        )
    assert trace_of(tmp_path / "a") == trace_of(tmp_path / "b")
    assert trace_of(tmp_path / "a")[0]["x_m"] == "0.25"


def test_a_flight_that_ends_before_its_mission_has_negative_times(tmp_path):
    record(tmp_path, [tick(4.0, phase=Phase.TRANSIT), Ending(5.0, Outcome.ABORTED, "")])
    assert [row["t_s"] for row in trace_of(tmp_path)] == ["-1.000000"]


def test_it_is_written_as_it_goes(tmp_path, disk):
    with RunFolder(tmp_path, Config()) as run:
        for each in RECORDS[:300]:
            run(each)
        time.sleep(2 * run_folder.FLUSH_PERIOD_S)
        run(Clock(RECORDS[300].t_s + 1))
        until(lambda: len(trace_of(tmp_path)) == 60 - 1)
        until(lambda: len(list(read_records(tmp_path / "flight.mcap"))) == 301)
        assert summary_of(tmp_path)["outcome"] == "aborted"


def test_an_earlier_run_is_moved_aside_whole(tmp_path, capsys):
    record(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    record(tmp_path, [])
    assert {path.name: path.read_bytes() for path in (tmp_path / "earlier-1").iterdir()} == before
    assert "earlier-1" in capsys.readouterr().err


def test_the_users_own_config_is_left_alone(tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    with pytest.raises(UserError, match="would overwrite"):
        record(tmp_path)
    assert (tmp_path / "config.yaml").read_text() == "mine"


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(UserError, match="another folder"):
        record(tmp_path / "file")


def test_runs_of_the_same_second_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len({record(None, []).path for _ in range(3)}) == 3


@pytest.mark.parametrize("lossless", [False, True])
def test_a_full_disk_is_counted_and_told_and_the_summary_is_whole(tmp_path, disk, capsys, lossless):
    troubles = []
    with RunFolder(tmp_path, Config(), submit=troubles.append, lossless=lossless) as run:
        until(lambda: (tmp_path / "trace.csv").stat().st_size)
        disk.is_full = True
        for each in RECORDS:
            run(each)
        clocks = []
        until(lambda: clocks.append(run(Clock(RECORDS[-1].t_s))) or troubles)
        assert troubles[0].part is Part.RECORDER
    summary = summary_of(tmp_path)
    assert (summary["outcome"], summary["mission_s"]) == ("completed", pytest.approx(1.99))
    assert (summary["records_lost"], summary["trace_rows_lost"]) == (len(RECORDS + clocks), 250)
    assert "No space left" in capsys.readouterr().err


def test_a_stuck_disk_never_holds_the_caller_and_the_log_goes_on_after_it(tmp_path, disk):
    troubles, records = [], list(flight(4))
    with RunFolder(tmp_path, Config(), submit=troubles.append) as run:
        disk.answers.clear()
        for each in records[:-1]:
            run(each)

        def keep_time():
            records.insert(-1, Clock(records[-1].t_s))
            run(records[-2])

        until(lambda: keep_time() or troubles)
        disk.answers.set()
        until(lambda: keep_time() or troubles[-1].cleared)
        run(records[-1])
    *kept, notice = read_records(tmp_path / "flight.mcap")
    assert 0 < summary_of(tmp_path)["records_lost"] == len(records) - len(kept)
    assert isinstance(kept[-1], Ending)
    assert isinstance(notice, Event)


def test_a_disk_that_never_answers_does_not_hang_the_end(tmp_path, disk, monkeypatch, capsys):
    monkeypatch.setattr(run_folder, "DISK_PATIENCE_S", 0.05)
    disk.answers.clear()
    assert record(tmp_path).summary()["records_lost"] == len(RECORDS)
    assert "stopped answering" in capsys.readouterr().err


def test_a_simulation_waits_for_a_slow_disk(tmp_path, disk):
    disk.answers.clear()
    threading.Timer(0.5, disk.answers.set).start()
    records = list(flight(4))
    assert record(tmp_path, records, lossless=True).summary()["records_lost"] == 0
    assert len(list(read_records(tmp_path / "flight.mcap"))) == len(records)


def test_one_record_that_cannot_be_encoded_costs_only_itself(tmp_path):
    records = [Clock(1.0), Event(2.0, "odd", None.__class__), Clock(3.0)]
    assert record(tmp_path, records).summary()["records_lost"] == 1
    assert [it.t_s for it in read_records(tmp_path / "flight.mcap", [Clock])] == [1, 3]


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_memory_is_flat_over_half_an_hour(tmp_path):
    blocks = []
    with RunFolder(tmp_path, Config(), lossless=True) as run:
        for each in flight(1800):
            run(each)
            if isinstance(each, Clock) and each.t_s in (200, 1899):
                time.sleep(0.2)
                gc.collect()
                blocks.append(sys.getallocatedblocks())
    assert blocks[1] - blocks[0] < 60_000  # MCAP's index: an entry for each second's chunk
