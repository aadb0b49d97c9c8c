import contextlib
import json
import os
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.recording import Recording
from ipc_offboard.recordings.survey import Survey
from tests.support.recordings import circling, in_every_format, motive_csv, opened, table

POSES = circling(4)
MOTIVE = motive_csv({"a": POSES, "b": POSES})
PLAIN = "t,x,y,z,qx,qy,qz,qw\n0.0,1,2,3,0,0,0,1\n"

REFUSED = {
    "empty": ("", "not a recording"),
    "prose": ("Dear all,\nthe take is attached.", "not a recording"),
    "binary": (b"PK\3\4\0\0\0\0\1\2", "binary data"),
    "another's MCAP": (b"\x89MCAP0\r\n", "not a log of ipc_offboard"),
    "no header": (table("", POSES), "no header.*--columns.*mocap.recording.columns"),
    "unknown header": (table("when x y z a b c d", POSES, " "), "does not name a time.*--columns"),
    "no rows": ("t,x,y,z\n", "no frames"),
    "no unit in Motive's": (MOTIVE.split("\n", 1)[1], "no Length Units.*--length-unit"),
    "feet": (MOTIVE.replace("Meters", "Feet"), "'feet' is unknown.*--length-unit"),
    "inches": ("t,x [in],y [in],z [in]\n0,1,2,3", "unit 'in'.*--length-unit"),
    "millimetres unsaid": ("t,x,y,z\n0,1,2,3\n0.1,1,2,1300", ":3: .*--length-unit"),
    "milliseconds unsaid": ("t,x,y,z\n0,1,2,3\n8,1,2,3\n17,1,2,3", "--time-unit"),
    "angles unsaid": ("t,x,y,z,yaw\n0,1,2,3,1", "degrees or radians"),
    "same name twice": (MOTIVE.replace(",b", ",a"), "two rigid bodies are named 'a'"),
    "column twice": ("t,time,x,y,z\n0,0,1,2,3", "'t' and 'time' mean the same"),
    "half a quaternion": ("t,x,y,z,qx,qy,qz\n0,1,2,3,0,0,0", "no qw column"),
    "not a quaternion": (PLAIN + "0.1,1,2,3,4,5,6,7", ":3: the quaternion"),
    "a word": (PLAIN + "0.1,1,two,3,0,0,0,1", ":3: column 3: 'two' is not a number"),
    "a spreadsheet error": (PLAIN + "#DIV/0!,1,2,3,0,0,0,1", ":3: column 1"),
    "an underscore": (PLAIN + "0.1,1_0,2,3,0,0,0,1", ":3: column 2"),
    "infinity": (PLAIN + "0.1,inf,2,3,0,0,0,1", ":3: no room holds"),
    "no time": (PLAIN + ",1,2,3,0,0,0,1", ":3: no usable time"),
    "backwards": (PLAIN + "-0.1,1,2,3,0,0,0,1", ":3: time goes backwards"),
    "commas for both": ("t,x,y,z\n0,1,1,5,2,5,3,5", ":2: 8 cells, where the header has 4"),
    "mixed marks": ("t;x;y;z\n0,1;1,5;2,5;3,5\n0,2;1.500;2,5;3,5", ":3: .*ambiguous"),
    "a missing value": ("0 1 2 3 0 0 0 1\n0.1 1 3 0 0 0 1\n0.2 1 2 3 0 0 0 1", ":2: 7 values"),
    "a long line": (PLAIN + "1" * 1_000_001, "limit of 1,000,000"),
    "many bodies": (motive_csv({f"b{n}": POSES[:1] for n in range(501)}), "limit of 500"),
    "many names": (
        "t,name,x,y,z\n" + "".join(f"0,b{n},1,2,3\n" for n in range(501)),
        "limit of 500",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_what_cannot_be_read_for_certain_is_refused_with_cause_and_fix(tmp_path, case):
    content, message = REFUSED[case]
    with pytest.raises(UserError, match=message):
        Survey(opened(tmp_path, content))


def test_what_is_not_a_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in (("absent", "No such file"), (".", "is a folder"), ("pipe", "is a pipe")):
        with pytest.raises(UserError, match=message):
            Recording(tmp_path / name, MocapConfig())


NOISE = [
    "",
    ",",
    ";",
    "\n",
    '"',
    " ",
    "-",
    "e999",
    "nan",
    "#",
    "0",
    "x",
    "Frame",
    "Rigid Body",
    "\x1b",
]


@settings(max_examples=150)
@given(
    st.sampled_from([*in_every_format(POSES).values(), "t,name,x,y,z\n0,a,1,2,3\n0,b,4,5,6\n"]),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(NOISE)), max_size=4),
)
def test_damage_gives_sound_frames_or_a_refusal(tmp_path, text, edits):
    for share, length, noise in edits:
        place = int(share * len(text))
        text = text[:place] + noise + text[place + length :]
    with contextlib.suppress(UserError):
        recording = opened(tmp_path, text)
        json.dumps(Survey(recording).as_json(), allow_nan=False)
        frames = list(recording)
        assert (np.diff([frame.t_s for frame in frames]) > 0).all()
        for frame in frames:
            assert np.isfinite(frame.positions_m).all()
            assert np.linalg.norm(frame.quaternions_wxyz, axis=1) == pytest.approx(1)


def test_memory_does_not_grow_with_the_length(tmp_path):
    peaks = []
    for count in (1000, 5000):
        recording = opened(tmp_path, table("t,x,y,z,qx,qy,qz,qw", circling(count)))
        tracemalloc.start()
        assert Survey(recording).frames == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
