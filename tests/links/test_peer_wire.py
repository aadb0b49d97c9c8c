import math
import random

import numpy as np
import pytest

from ipc_offboard.core.peers import PeerReport, Standing
from ipc_offboard.links.peer_wire import decode_report, encode_report

REPORT = PeerReport(1.0, "left", 0.5, Standing.READY, True, 2.0, np.arange(36) / 4)


def test_a_report_comes_back_and_is_small():
    data = encode_report(REPORT)
    back = decode_report(data + b"a later release's addition")
    assert len(data) == 200
    assert (back.name, back.sent_s, back.start_s) == ("left", 0.5, 2.0)
    assert (back.standing, back.gives_way) == (Standing.READY, True)
    assert back.route_m.tolist() == REPORT.route_m.tolist()


def test_version_1_stays_readable():
    head = b"IPCF\x01\x05\x00\x00" + b"a".ljust(32, b"\0")
    report = decode_report(head + bytes.fromhex("000000000000f03f000000000000f87f"))
    assert (report.name, report.standing, report.sent_s) == ("a", Standing.FAILED, 1.0)
    assert math.isnan(report.start_s)
    assert not (report.gives_way or len(report.route_m))


@pytest.mark.parametrize("length", [0, 3, 55, 56, 199])
def test_one_cut_short_is_dropped(length):
    assert decode_report(encode_report(REPORT)[:length]) is None


def test_another_version_and_noise_are_dropped():
    data = encode_report(REPORT)
    assert decode_report(data[:4] + b"\x02" + data[5:]) is None
    assert decode_report(random.Random(0).randbytes(200)) is None
