from types import SimpleNamespace

import numpy as np
import pytest

from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.nodes.player_playlist import Route, estimator_inputs, every_topic, span_ns
from cr_gp_estimator.recordings.bag.reader import Bag
from cr_gp_estimator.recordings.bag.writer import bag_writer
from support.tf_bags import write_link

POSE = "geometry_msgs/msg/PoseStamped"
TOPICS = {
    "/left/aurora/aurora1/pose": POSE,
    "/imu": "sensor_msgs/msg/Imu",
    "/left/reference/tip/pose": POSE,
    "/left/reference/dot/point": "geometry_msgs/msg/PointStamped",
    "/left/reference/dot/arclength": "std_msgs/msg/Float64",
    "/left/reference/contact/wrench": "geometry_msgs/msg/WrenchStamped",
    "/left/backbone/path": "nav_msgs/msg/Path",
    "/clock": "rosgraph_msgs/msg/Clock",
}


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    path = tmp_path_factory.mktemp("playlist") / "bag"
    with bag_writer(path) as writer:
        for topic, kind in TOPICS.items():
            writer.write(topic, 10**9, writer.new(kind))
    with Bag(path) as opened:
        yield opened


def test_every_topic_but_the_recorded_clock(bag):
    assert {route.topic for route in every_topic(bag)} == TOPICS.keys() - {"/clock"}
    assert every_topic(bag, ["imu", "/imu"]) == [Route("/imu", "/imu")]
    with pytest.raises(InputError, match=r"(?s)nothing to play on /gyro.*/imu"):
        every_topic(bag, ["gyro"])


def test_the_estimators_inputs_move_to_its_topics_and_old_outputs_stay_behind(bag):
    assert estimator_inputs(bag, load_config("tdcr"), {"gyro_ee": "/imu"}) == [
        Route("/left/aurora/aurora1/pose", "aurora/aurora1/pose", awaited=True),
        Route("/imu", "gyro/gyro_ee/imu", awaited=True),
        Route("/left/reference/tip/pose", "reference/tip/pose"),
        Route("/left/reference/dot/point", "reference/dot/point"),
        Route("/left/reference/dot/arclength", "reference/dot/arclength"),
        Route("/left/reference/contact/wrench", "reference/contact/wrench"),
    ]


@pytest.mark.parametrize(
    ("first_s", "flags", "expected_s"),
    [
        (5, (None, None), (5, 15)),
        (5, (7, 9), (7, 9)),
        (5, (0, 99), (5, 15)),
        (1_700_000_000, (2, 4), (1_700_000_002, 1_700_000_004)),
        (1_700_000_000, (1_700_000_003.0, None), (1_700_000_003, 1_700_000_010)),
    ],
)
def test_start_and_end(first_s, flags, expected_s):
    times = SimpleNamespace(start_ns=first_s * 10**9, end_ns=(first_s + 10) * 10**9)
    assert span_ns(times, *flags) == tuple(time_s * 10**9 for time_s in expected_s)


def test_a_span_outside_the_bag_is_refused(bag):
    with pytest.raises(InputError, match="runs from 1 to 1 s"):
        span_ns(bag, 2.0, None)


def test_tf_is_played_without_an_earlier_estimate(tmp_path):
    with bag_writer(tmp_path / "bag") as out:
        out.write("/aurora/aurora1/pose", 10**9, out.new(POSE))
        write_link(out, "/tf_static", 1.0, "flange", "base", np.eye(4))
        for parent, child in (("world", "flange"), ("base", "tip")):
            write_link(out, "/tf", 1.0, parent, child, np.eye(4))
    with Bag(tmp_path / "bag") as bag:
        _, moving, static = estimator_inputs(bag, load_config("tdcr"), {})
        assert (moving, static) == (Route("/tf", "/tf"), Route("/tf_static", "/tf_static"))
        assert [moving.leaves_out(data) for _, _, data in bag.messages(["/tf"])] == [False, True]
