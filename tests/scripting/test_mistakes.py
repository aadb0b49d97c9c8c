import re
import textwrap

import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.scripting.runner import ScriptRunner


def reviewed(folder, text):
    path = folder / "mine.py"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    runner = ScriptRunner(path, Config(), None, pytest.fail)
    runner.close()
    return runner.named_bodies


def in_mission(body):
    return "async def mission(uav):\n" + textwrap.indent(body, "    ")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("async def mission(drone)\n", "mine.py:1: expected ':'"),
        (
            "import no_such_module\n",
            "ModuleNotFoundError: No module named 'no_such_module' (mine.py:1)",
        ),
        ("raise SystemExit(3)", "SystemExit: 3 (mine.py:1)"),
        ("async def main(drone): ...", "has no `mission`"),
        ("mission = 3", "define the script with `async def mission(drone):`"),
        ("def mission(drone): raise SystemExit", "define the script with `async def"),
        ("async def mission(): ...", "takes 0 positional arguments"),
        ("async def mission(drone): yield", "no `yield`"),
        ("x = 1".encode("utf-16"), "mine.py"),
        (
            in_mission("uav.goto([0, 0, 1])"),
            "mine.py:2: drone.goto(...) does nothing without `await`",
        ),
        (in_mission("await uav.set_target([0, 0, 1])"), "drop the `await`"),
        (in_mission("await uav.go_to([0, 0, 1])"), "a drone has no 'go_to'. It has goto"),
        (in_mission("await uav.goto([0, 0, 1], yaw=0)"), "unexpected keyword argument 'yaw'"),
        (in_mission("await uav.goto([0, 0, -1])"), "beyond the room's walls"),
        (in_mission("await uav.goto([0, 0])"), "three finite numbers"),
        (in_mission("await uav.goto([0, 0, 1], speed_m_s=30)"), "vehicle.max_speed_m_s"),
        (in_mission("print(uav.state())"), "drop the brackets"),
        (in_mission("pass\nprint(np.pi)"), "mine.py:3: 'np' is not defined"),
    ],
)
def test_a_mistake_is_refused_with_its_line(tmp_path, text, said):
    with pytest.raises(UserError, match=re.escape(said)):
        reviewed(tmp_path, text)


def test_what_only_looks_like_one_is_not(tmp_path):
    body = """
        import asyncio
        remember()
        uav.note = later
        print(uav.note, uav.body("wand"), uav.body(str(1)), [x for x in range(3)])
        uav.set_target([99, 0, 1], yaw_rad=None)
        await asyncio.gather(uav.goto(*[[0, 0, 1]]), uav.sleep(1))
        try:
            await uav.goto([99, 0, 1])
            uav.body("perhaps")
        except Exception:
            pass
    """
    text = in_mission(textwrap.dedent(body)) + "def remember():\n    global later\n    later = 1\n"
    text += "if __name__ == '__main__':\n    raise SystemExit\n"
    assert reviewed(tmp_path, text.encode("utf-8-sig")) == {"wand": "mine.py:6"}
