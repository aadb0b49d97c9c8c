import dataclasses
import io
import math
import struct
import typing
import zlib
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import zstandard
from foxglove_schemas_protobuf.FrameTransforms_pb2 import FrameTransforms
from foxglove_schemas_protobuf.SceneUpdate_pb2 import SceneUpdate
from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.reader import make_reader
from mcap.stream_reader import StreamReader
from mcap.writer import Writer

from ipc_offboard.config.root import Config
from ipc_offboard.core import inputs, outputs, peers, user_code
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.records import Record
from ipc_offboard.core.tracks import TRACK, Tracks
from ipc_offboard.core.trajectory import SAMPLE
from ipc_offboard.runs import codec, flight_log
from ipc_offboard.runs.flight_log import FlightLogWriter, read_config, read_records
from tests.support.made_up_flight import POLE_M, bits, flight, tick, truth

FORMAT_1 = Path(__file__).parent / "data" / "format_1.mcap"
ODD_NAN = struct.unpack("<d", bytes.fromhex("efbeadde0000f8ff"))[0]
AWKWARD = np.array([-0.0, ODD_NAN, 5e-324])


def write(path, records, config=None):
    with FlightLogWriter(path, config or Config()) as log:
        for record in records:
            log(record)
    return path


def one_of_each():
    goto = inputs.OperatorRequest(1.0, inputs.Wish.GOTO, "MQTT", AWKWARD, "7")
    nobody = np.zeros((0, 3)), np.zeros((0, 4)), np.zeros(0, bool)
    bare = tick(2.0, obstacles=(), setpoint=None, mocap_age_ms=math.inf)
    return [
        *flight(0.02, obstacle_name='Bäll "1"\n\0'),
        inputs.MocapFrame(-1.0, -(2**40), ODD_NAN, 0.0, (), *nobody),
        inputs.AutopilotStatus(0.0, False, inputs.Mode.PILOT, False, None),
        inputs.AutopilotStatus(0.0, False, inputs.Mode.PILOT, False, 0.0),
        inputs.AutopilotThrottle(math.nan, -0.0),
        inputs.ObstacleSighting(1.0, 0.1, "", AWKWARD, np.arange(6.0)[::2], True),
        inputs.OperatorRequest(1.0, inputs.Wish.LAND, "keyboard"),
        inputs.Trouble(1.0, inputs.Part.RECORDER, "full", True),
        dataclasses.replace(bare, estimate=dataclasses.replace(bare.estimate, curve=None)),
        outputs.AutopilotRequest(1.0, outputs.Action.TAKEOFF, 1.3),
        outputs.OperatorReply(1.0, goto, False, "outside"),
        outputs.Event(1e30, "name", "text", False),
        truth(1.0, AWKWARD),
        user_code.ScriptGuidance(1.0, 0.5, 0.9, 0.04, np.ones(2, SAMPLE)),
        user_code.ScriptRequest(1.0, 0.5, True),
        user_code.Proposal(1.0, 0.5, 0.99, math.inf, AWKWARD),
        user_code.ScriptEnd(1.0, "raised", "Traceback"),
        report := peers.PeerReport(1.0, "left", 0.9, peers.Standing.READY, True, 3.0, AWKWARD),
        peers.OwnReport(1.0, report),
        user_code.Logged(1.0, 0.9, ("a", "b", "c"), (-1, 0, 2), AWKWARD, ("é",)),
        tick(1.0).tracks,
        user_code.Forecast(1.0, bare.tracks),
    ]


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return write(tmp_path_factory.mktemp("log") / "flight.mcap", flight(2.5))


def test_every_kind_of_record_comes_back_bit_for_bit_and_in_order(tmp_path):
    records = one_of_each()
    assert {type(record) for record in records} == set(typing.get_args(Record))
    read = read_records(write(tmp_path / "log", records))
    assert list(map(bits, read)) == list(map(bits, records))


def test_the_config_comes_back(tmp_path):
    config = Config.model_validate({"vehicle": {"mass_kg": 2.0 + 1e-13}, "mqtt": {"port": 5}})
    assert read_config(write(tmp_path / "log", [], config)) == config


def test_only_the_kinds_asked_for(log):
    assert [type(it) for it in read_records(log, [outputs.Ending])] == [outputs.Ending]


def test_an_existing_file_is_not_overwritten(log):
    with pytest.raises(UserError, match="Choose another name"):
        FlightLogWriter(log, Config())


def test_a_log_cut_anywhere_gives_a_beginning_of_its_records(log, tmp_path):
    data, whole = log.read_bytes(), [record.t_s for record in read_records(log)]
    counts = []
    for size in range(3000, len(data), len(data) // 23):
        (tmp_path / "cut").write_bytes(data[:size] + bytes(size % 2 * 500))
        times = [record.t_s for record in read_records(tmp_path / "cut")]
        assert times == whole[: len(times)]
        counts.append(len(times))
    assert counts == sorted(counts)
    assert len(set(counts)) >= 4


def test_a_writer_that_never_closes_loses_under_a_second(tmp_path):
    log, records = FlightLogWriter(tmp_path / "log", Config()), list(flight(2.17))
    for record in records:
        log(record)
    assert records[-1].t_s - list(read_records(tmp_path / "log"))[-1].t_s < 1
    log.close()


def test_damage_in_a_finished_log_is_told(log, tmp_path):
    data = bytearray(log.read_bytes())
    data[6000:6100] = bytes(100)
    (tmp_path / "bad").write_bytes(data)
    with pytest.raises(UserError, match="damaged"):
        list(read_records(tmp_path / "bad"))


@settings(max_examples=60)
@given(st.data())
def test_a_changed_byte_gives_records_or_a_user_error(tmp_path_factory, data):
    damaged, path = bytearray(FORMAT_1.read_bytes()), tmp_path_factory.getbasetemp() / "fuzzed"
    damaged[data.draw(st.integers(0, 3000))] ^= data.draw(st.integers(1, 255))
    path.write_bytes(damaged)
    try:
        assert isinstance(read_config(path), Config)
        assert all(isinstance(record, Record) for record in read_records(path, [outputs.Ending]))
    except UserError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize("content", [b"", b"t,x,y\n", b"\x89MCAP0\r\n"])
def test_other_files_are_refused(tmp_path, content):
    (tmp_path / "other").write_bytes(content)
    with pytest.raises(UserError, match="not a log"):
        read_config(tmp_path / "other")


def test_a_foreign_mcap_is_refused(tmp_path):
    writer = Writer(str(tmp_path / "ros.mcap"))
    writer.start()
    writer.finish()
    with pytest.raises(UserError, match="not a log"):
        list(read_records(tmp_path / "ros.mcap"))


def test_a_later_format_asks_for_an_upgrade(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(flight_log, "FORMAT_VERSION", 2)
        write(tmp_path / "log", [])
    with pytest.raises(UserError, match="Upgrade"):
        read_config(tmp_path / "log")


def test_fields_may_be_added_to_a_record():
    fields = [("t_s", float), ("new", int, 7), ("text", str, "")]
    old = dataclasses.make_dataclass("Note", fields[::2])
    new = dataclasses.make_dataclass("Note", fields)
    assert codec.decoder(new, codec.schema(old))(codec.encoder(old)(old(1.0, "a"))) == new(
        1, 7, "a"
    )
    assert codec.decoder(old, codec.schema(new))(codec.encoder(new)(new(1.0, 8, "a"))) == old(
        1, "a"
    )


def test_columns_may_be_added_to_a_track():
    rows = np.ones(2, [("gone", "f8"), ("position_m", "f8", 3)])
    data = codec.encoder(Tracks)(Tracks(0.0, ("a", "b"), rows))
    read = codec.decoder(Tracks, codec.schema(Tracks))(data).rows
    assert read.dtype == TRACK
    assert read["position_m"].all()
    assert not read["margin_m"].any()


def test_format_1_opens_for_ever():
    """Never make this file again: if this fails, users' logs have stopped opening too."""
    config, records = read_config(FORMAT_1), list(read_records(FORMAT_1))
    assert [obstacle.name for obstacle in config.obstacles] == ["east_pole", "west_pole", "cart"]
    assert {type(record).__name__ for record in records} >= {
        *("MocapFrame", "VehicleState", "AutopilotStatus", "AutopilotThrottle", "Clock", "Tick"),
        *("ObstacleSighting", "OperatorRequest", "Trouble", "VisionPose", "AutopilotRequest"),
        *("OperatorReply", "PhaseChange", "Event", "Ending", "Truth"),
    }
    last = [record for record in records if isinstance(record, outputs.Tick)][-1]
    assert last.tracks.rows["position_m"][0].tolist() == [1.5, 0.0, 1.0]
    assert last.solution.plan_m.shape == (len(last.solution.plan_t_s), 3)
    assert last.setpoint.thrust_n == pytest.approx(config.vehicle.weight_n, rel=0.3)


def test_a_stock_reader_decodes_every_topic_by_its_schema_alone(log):
    kinds, latest, shown = {}, {}, []
    with log.open("rb") as stream:
        for schema, channel, message in make_reader(stream, validate_crcs=True).iter_messages():
            if schema.id not in kinds:
                pool = descriptor_pool.DescriptorPool()
                for file in FileDescriptorSet.FromString(schema.data).file:
                    pool.Add(file)
                found = pool.FindMessageTypeByName(schema.name)
                kinds[schema.id] = message_factory.GetMessageClass(found)
            latest[channel.topic] = kinds[schema.id].FromString(message.data)
            if schema.name == "foxglove.FrameTransforms":
                shown += FrameTransforms.FromString(message.data).transforms
            elif channel.topic == "/scene/flight":
                (entity,) = SceneUpdate.FromString(message.data).entities
    assert list(latest["/tick"].solution.rates_rad_s) == [0.1, -0.2, 0.0]
    assert list(latest["/mocap_frame"].names) == ["drone", "pole"]
    assert [it.frame_id for it in latest["/scene/room"].entities] == ["room", "vehicle"]
    vehicle = next(it for it in shown if it.child_frame_id == "vehicle")
    assert (vehicle.parent_frame_id, vehicle.translation.z, vehicle.rotation.w) == ("room", 1.03, 1)
    pole = entity.spheres[-1]
    assert (pole.pose.position.x, pole.size.z) == (POLE_M[0], 2.0)


def test_protobuf_itself_would_write_the_same_bytes():
    for record in one_of_each():
        kind = type(record)
        data = codec.encoder(kind)(record)
        message = codec._message_class(kind, codec.schema(kind)).FromString(data)
        message.DiscardUnknownFields()
        assert message.SerializeToString() == data


def test_the_indexes_lead_another_reader_to_every_message(log):
    data = log.read_bytes()
    with log.open("rb") as stream:
        summary = make_reader(stream).get_summary()
        stream.seek(0)
        indexed = [each for *_, each in make_reader(stream, validate_crcs=True).iter_messages()]
    assert [each.sequence for each in indexed] == list(range(1, len(indexed) + 1))
    assert summary.statistics.channel_message_counts == Counter(it.channel_id for it in indexed)
    assert summary.statistics.message_end_time == indexed[-1].log_time
    *_, footer = StreamReader(io.BytesIO(data)).records
    assert footer.summary_crc == zlib.crc32(data[footer.summary_start : -12])

    def at(data, offset):
        return next(StreamReader(io.BytesIO(data[offset:]), True, emit_chunks=True).records)

    assert at(data, summary.metadata_indexes[0].offset).name == "ipc_offboard"
    found = []
    for chunk in summary.chunk_indexes:
        plain = zstandard.decompress(at(data, chunk.chunk_start_offset).data)
        for channel, offset in chunk.message_index_offsets.items():
            for time_ns, place in at(data, offset).records:
                found.append(at(plain, place))
                assert (found[-1].channel_id, found[-1].log_time) == (channel, time_ns)
                assert chunk.message_start_time <= time_ns <= chunk.message_end_time
    assert sorted(found, key=lambda each: each.sequence) == indexed
