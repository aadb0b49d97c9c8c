import asyncio
from types import SimpleNamespace as Stub

import pytest

from ipc_offboard.app import hover_throttle
from ipc_offboard.app.preflight.parameter_backup import ParameterBackup
from ipc_offboard.core.estimates import ThrustCurve
from ipc_offboard.core.inputs import AutopilotStatus, Mode, Part
from ipc_offboard.core.outputs import Phase
from ipc_offboard.links.px4.link import Identity


@pytest.fixture(autouse=True)
def _quick(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.setattr(hover_throttle, "_LOOK_PERIOD_S", 0)
    monkeypatch.setattr(hover_throttle, "_WRITE_PERIOD_S", 0)


class Landed(Exception):  # noqa: N818
    pass


def fly(*measured, version=(1, 16, 0), mode=Mode.OFFBOARD, takes=True):
    """With MPC_THR_HOVER at 0.5. Gives what was written, and the reasons to land."""
    written, troubles, throttles = [], [], list(measured)

    class Snapshots:
        @property
        def latest(self):
            if not throttles:
                raise Landed
            curve = ThrustCurve(throttles.pop(0), 22.0, 1.0)
            return Stub(phase=Phase.MISSION, estimate=Stub(curve=curve))

    async def read(*_):
        return 0.5

    async def write(_, value):
        written.append(value)
        return takes

    px4 = Stub(
        connection=Stub(read_parameter=read, write_parameter=write),
        identity=Identity(False, version, 7, b"board"),
        telemetry=Stub(status=AutopilotStatus(0, True, mode, True, None)),
    )
    app = Stub(pipeline=Stub(snapshot=Snapshots()), submit=troubles.append, announce=id)
    with pytest.raises(Landed):
        asyncio.run(hover_throttle.keep_hover_throttle(px4, app))
    return written, [trouble.part for trouble in troubles]


def test_it_follows_the_battery_and_the_original_can_be_restored():
    assert fly(0.48, 0.7, 0.72, 0.76, 0.95) == ([0.7, 0.76], [])
    assert ParameterBackup(7, b"board").read() == {"MPC_THR_HOVER": (0.5, 0.76)}


@pytest.mark.parametrize("mode", [Mode.HOLD, Mode.PILOT])
def test_nothing_is_written_while_px4_flies(mode):
    assert fly(0.7, mode=mode) == ([], [])


def test_where_it_cannot_be_put_right_a_large_error_ends_the_flight():
    assert fly(0.7, version=(1, 17, 0)) == ([0.7], [Part.HOVER_THROTTLE])
    assert fly(0.7, takes=False) == ([0.7], [Part.HOVER_THROTTLE])
    assert fly(0.3, version=(1, 18, 0))[1] == [Part.HOVER_THROTTLE]
    assert fly(0.58, version=(1, 18, 0)) == ([0.58], [])
