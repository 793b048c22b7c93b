import sys

import pytest

from cr_gp_estimator.messages.fields import set_stamp
from cr_gp_estimator.recordings.bag.writer import bag_writer
from support.ros import RosDomain, stamp_ns

# isort: split
from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64

STAMPS_NS = [10 * 10**9 + index * 10**7 for index in range(101)]
BEST_EFFORT = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)


@pytest.fixture
def play(tmp_path):
    with bag_writer(tmp_path / "bag") as bag:
        length, pose = bag.new("std_msgs/msg/Float64"), bag.new("geometry_msgs/msg/PoseStamped")
        length.data = 0.25
        bag.write("length", STAMPS_NS[0], length, latched=True)
        bag.write("foreign", STAMPS_NS[0], bag.new("stereo_msgs/msg/DisparityImage"))
        for time_ns in STAMPS_NS:
            set_stamp(pose.header, time_ns)
            bag.write("aurora/aurora1/pose", time_ns, pose)
    return [sys.executable, "-m", "cr_gp_estimator", "play", tmp_path / "bag", "--wait", "60"]


def clock_ns(message):
    return message.clock.sec * 10**9 + message.clock.nanosec


def test_a_late_best_effort_subscriber_gets_every_message(play):
    with RosDomain() as ros:
        player = ros.run(play)
        clocks = ros.listen(Clock, "/clock")
        ros.wait_until(lambda: len(clocks) > 15, "the clock")
        assert set(map(clock_ns, clocks)) == {STAMPS_NS[0]}
        poses = ros.listen(PoseStamped, "aurora/aurora1/pose", BEST_EFFORT)
        ros.wait_until(lambda: len(poses) == 101 and clock_ns(clocks[-1]) == STAMPS_NS[-1], "the whole bag")
        assert player.wait() == 0, player.log
    assert list(map(stamp_ns, poses)) == STAMPS_NS
    assert len(set(map(clock_ns, clocks))) == 121


def test_a_part_loops_and_keeps_what_was_latched_before_it(play):
    with RosDomain() as ros:
        poses = ros.listen(PoseStamped, "aurora/aurora1/pose")
        player = ros.run([*play, "--start", "10.5", "--end", "10.7", "--loop", "--rate", "4"])
        ros.wait_until(lambda: len(poses) >= 42, "two rounds")
        lengths = ros.listen(
            Float64, "length", QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        )
        assert ros.wait_until(lambda: lengths, "the latched message")[0].data == 0.25
        player.stop_cleanly()
    assert list(map(stamp_ns, poses[:42])) == STAMPS_NS[50:71] * 2


def test_a_configuration_puts_the_sensors_in_the_players_namespace(play):
    with RosDomain() as ros:
        poses = ros.listen(PoseStamped, "/left/aurora/aurora1/pose")
        player = ros.run([*play, "--config", "tdcr", "--rate", "10", "--ros-args", "-r", "__ns:=/left"])
        ros.wait_until(lambda: len(poses) == 101, "the whole bag")
        assert player.wait() == 0
        assert "no messages on aurora/aurora0/pose" in player.log
