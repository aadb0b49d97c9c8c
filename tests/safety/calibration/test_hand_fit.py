import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ipc_offboard.app.calibration import compared, config_lines
from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.config.root import Config
from ipc_offboard.core import frames, quaternion
from ipc_offboard.core.inputs import ImuSample, MocapFrame
from ipc_offboard.core.outputs import VisionPose
from ipc_offboard.safety.calibration.hand_fit import Calibration, calibrate
from ipc_offboard.sim.simulator import Simulator

LEVER_M = (0.06, -0.03, -0.09)
TRUE = MocapConfig(body_yaw_offset_rad=2.2, body_tilt_offset_rad=(0.1, -0.2), body_offset_m=LEVER_M)
GYRO_BIAS, ACCELEROMETER_BIAS, IMU_LATE_S = (0.02, -0.01, 0.01), (0.2, -0.1, 0.15), 0.037


@cache
def recorded(hand=True, mocap="ideal"):
    """The vehicle's own poses, and an IMU that is late, biased and 1 % out of scale."""
    config = Config.model_validate({"sim": {"cameras": {"mocap": mocap}}})
    simulator, poses, imu = Simulator(config, 3, start_m=(1, -1, 0), start_yaw_rad=0.7), [], []
    if hand:
        simulator.inject("hand")
    for t_s in np.arange(0.01, 12, 0.01).tolist():
        for frame in simulator.advance(t_s):
            if isinstance(frame, MocapFrame) and frame.tracked[0]:
                poses.append(VisionPose(frame.t_s, frame.positions_m[0], frame.quaternions_wxyz[0]))
        gyro, force = simulator.autopilot.estimator.imu()
        imu.append(
            ImuSample(t_s + IMU_LATE_S, 0, gyro + GYRO_BIAS, 1.01 * force + ACCELEROMETER_BIAS)
        )
    return poses, imu


def of_the_rigid_body(poses):
    back = quaternion.conjugate(TRUE.body_to_vehicle_wxyz)
    return [
        VisionPose(
            pose.t_s,
            pose.position_m - quaternion.rotation_matrix(pose.quaternion_wxyz) @ LEVER_M,
            quaternion.multiply(pose.quaternion_wxyz, back),
        )
        for pose in poses
    ]


def assert_true(found, up_axis="y"):
    assert found.up_axis == up_axis
    assert (found.yaw_rad, *found.tilt_rad) == pytest.approx((2.2, 0.1, -0.2), abs=math.radians(1))
    assert found.offset_m == pytest.approx(LEVER_M, abs=0.01)


@pytest.mark.parametrize("mocap", ["ideal", pytest.param("realistic", marks=pytest.mark.slow)])
def test_the_nose_the_tilt_and_the_pivot_are_found(mocap):
    poses, imu = recorded(mocap=mocap)
    found = calibrate(of_the_rigid_body(poses), imu, "y")

    assert_true(found)
    assert all(check.passed for check in compared(found, TRUE))
    wrong = {check.name for check in compared(found, MocapConfig()) if not check.passed}
    assert wrong == {"nose", "tilt", "pivot"}


@pytest.mark.parametrize(
    ("read_as", "true", "position", "attitude"),
    [
        ("y", "z", frames.enu_from_y_up, frames.attitude_enu_from_y_up),
        ("z", "y", frames.y_up_from_enu, frames.attitude_y_up_from_enu),
    ],
)
def test_with_the_wrong_up_axis_all_is_told_for_the_right_one(read_as, true, position, attitude):
    poses, imu = recorded(mocap="ideal")
    misread = [
        VisionPose(pose.t_s, position(pose.position_m), attitude(pose.quaternion_wxyz))
        for pose in of_the_rigid_body(poses)
    ]
    assert_true(calibrate(misread, imu, read_as), true)


def test_hands_may_hide_and_confuse_the_markers():
    poses, imu = recorded(mocap="ideal")
    poses = of_the_rigid_body(poses)
    for index in range(600, 720):
        flipped = quaternion.multiply(poses[index].quaternion_wxyz, quaternion.from_yaw(math.pi))
        poses[index] = replace(poses[index], quaternion_wxyz=flipped)
    assert_true(calibrate(poses[:1000] + poses[1030:], imu, "y"))


def test_nothing_is_printed_for_a_still_vehicle_or_for_another_body():
    still_poses, still_imu = recorded(hand=False)
    poses, imu = recorded(mocap="ideal")
    for each in ((still_poses, still_imu), (still_poses, imu), (poses, still_imu), ([], [])):
        assert calibrate(*each, "y") == Calibration()
    assert config_lines(Calibration()) == []


def test_rocking_about_one_axis_does_not_tell_the_tilt():
    random, poses, imu = np.random.default_rng(0), [], []
    for t_s in np.arange(0, 12, 0.01).tolist():
        attitude = quaternion.from_rpy(0.4 * math.sin(5 * t_s), 0, 0)
        force = 9.81 * quaternion.rotation_matrix(attitude)[2]
        rates = np.array([2 * math.cos(5 * t_s), 0, 0]) + random.normal(0, 0.01, 3)
        imu.append(ImuSample(t_s, t_s, rates, force))
        seen = quaternion.multiply(attitude, quaternion.from_rpy(*random.normal(0, 0.002, 3)))
        poses.append(VisionPose(t_s, random.normal(0, 5e-4, 3), seen))
    assert calibrate(poses, imu, "y").tilt_rad is None
