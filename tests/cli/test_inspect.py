import json

import pytest
from typer.testing import CliRunner

from ipc_offboard.cli.app import build_app
from ipc_offboard.core.errors import UserError
from tests.support.recordings import circling, motive_csv, opened, standing, table


def inspect(path, *options):
    return CliRunner().invoke(build_app(), ["inspect", str(path), *options], catch_exceptions=False)


def found(path, *options):
    return json.loads(inspect(path, "--json", *options).stdout)


@pytest.mark.parametrize(
    ("name", "body", "frames", "tracked", "first_m"),
    [
        ("glider_throw_v1.24_mm", "V4Glider", 354, 354 - 86 - 165, (-1.1199, -0.0345, 1.5609)),
        ("static_v1.21_m", "Rigid Body 1", 250, 250, (0.0600, -0.0766, 0.0192)),
    ],
)
def test_real_exports_read_as_stated(shared_data, name, body, frames, tracked, first_m):
    bodies = found(shared_data / "logs" / f"{name}.csv")["bodies"]
    assert list(bodies) == [body]
    assert (bodies[body]["frames"], bodies[body]["tracked"]) == (frames, tracked)
    assert bodies[body]["first_position_m"] == pytest.approx(first_m, abs=1e-4)


def test_a_real_export_without_bodies_says_so(shared_data):
    with pytest.raises(UserError, match=r"no rigid bodies.*no data columns"):
        inspect(shared_data / "logs" / "no_bodies_v1.23.csv")


def test_rate_gaps_jumps_flips_and_extent(tmp_path):
    poses = circling(600)
    poses[240:270] = [None] * 30
    poses[300] = (poses[300][0] + (0, 0, 1), poses[300][1])
    poses[400] = (poses[400][0], poses[400][1][[1, 0, 3, 2]])
    lines = motive_csv({"drone": poses, "unseen": [None] * 600}).splitlines()
    del lines[507:517]
    survey = found(opened(tmp_path, "\n".join(lines)).path)
    drone = survey["bodies"]["drone"]
    assert (survey["frames"], survey["missing_frames"]) == (590, 10)
    assert (survey["rate_hz"], survey["duration_s"]) == pytest.approx((100, 5.99))
    assert [drone[key] for key in ("tracked", "gaps", "jumps", "flips")] == [560, 1, 2, 2]
    assert drone["longest_gap_s"] == pytest.approx(0.3)
    assert drone["max_m"] == pytest.approx([1, 1, 2.2], abs=0.01)
    assert survey["bodies"]["unseen"]["first_position_m"] is None


def test_the_likely_up_axis_does_not_depend_on_how_it_is_read(tmp_path):
    z_up = table("t,x,y,z,qx,qy,qz,qw", circling(600))
    for text, true_axis in ((motive_csv({"a": circling(600)}), "y"), (z_up, "z")):
        for read_as in "yz":
            survey = found(opened(tmp_path, text).path, "--up-axis", read_as)
            assert survey["likely_up_axis"] == true_axis
            assert ("poses suggest" in str(survey["notes"])) == (read_as != true_axis)
    path = opened(tmp_path, motive_csv({"a": standing(5, (1, -1, 1))})).path
    assert found(path)["likely_up_axis"] is None


def test_times_too_close_to_tell_apart_give_no_infinite_rate(tmp_path):
    survey = found(opened(tmp_path, "t,x,y,z\n0,1,2,3\n5e-324,1,2,4").path)
    assert (survey["frames"], survey["rate_hz"]) == (1, None)


def test_names_stay_text_in_the_table(tmp_path):
    path = opened(tmp_path, motive_csv({"[red]x": circling(3), "\x1b[2J": circling(3)})).path
    printed = inspect(path).stdout
    assert "[red]x" in printed
    assert "\x1b" not in printed
