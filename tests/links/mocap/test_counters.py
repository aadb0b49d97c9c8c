from ipc_offboard.links.mocap.counters import Counters


def test_rejection_is_told_only_while_no_good_frame_comes():
    told = []
    counters = Counters(told.append)
    for frame in range(120):
        counters.count_frame(frame / 120)
        counters.count_malformed(frame / 120 + 0.001)
    assert not told
    for frame in range(120, 240):
        counters.count_malformed(frame / 120)
    assert 10 < len(told) < 25 and not any(each.cleared for each in told)
    assert told[0].text == "frames arrive and are rejected: 5 could not be decoded"
    counters.count_frame(2.0)
    assert told[-1].cleared and not counters.rejected
