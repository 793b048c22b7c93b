"""One estimator process meets every fault in turn, and must come through each as good as before."""

from pathlib import Path

import numpy as np
import pytest

from support.ros import RosDomain, level, stamp_ns, values

# isort: split
from geometry_msgs.msg import PointStamped
from rclpy.serialization import serialize_message
from std_srvs.srv import Trigger

from cr_gp_estimator.health import Level
from cr_gp_estimator.messages.fields import set_stamp
from cr_gp_estimator.nodes.estimator.queue import QUEUE_DEPTH
from support import live_faults as faults
from support import live_plugin as plugin
from support.live_rig import TICK_NS, Rig, motion, xyz_quat

GOOD_M = 0.005  # Undisturbed, the tip is within 3 mm.
PLUGIN = {
    "sensors.unruly.type": "support.live_plugin:Unruly",
    "sensors.unruly.arclength_m": 0.3,
    "sensors.unruly.noise_std": 10.0,
}


@pytest.fixture(scope="module")
def shared_rig():
    with RosDomain() as ros:
        search_path = f"{Path(plugin.__file__).parents[1]}:{ros.environment['PYTHONPATH']}"
        rig = Rig(ros, node_only=PLUGIN, environment={"PYTHONPATH": search_path})
        rig.unruly = ros.advertise(PointStamped, "sensor/unruly")
        yield rig
        rig.process.stop_cleanly()


@pytest.fixture
def rig(shared_rig):
    shared_rig.resume()
    shared_rig.run(0.3)
    shared_rig.mark = len(shared_rig.ros.diagnostics)
    shared_rig.outputs.clear()
    return shared_rig


def expect(rig, name, words, levels=(Level.WARN, Level.ERROR, Level.STALE)):
    """The status that says these words, which must be in the log as well."""
    status = rig.ros.wait_for_status(
        f": {name}", lambda s: words in s.message and level(s) in levels, rig.mark
    )
    if level(status) != Level.STALE:
        assert any(f"{name}: " in line and words in line for line in rig.process.log.splitlines())
    return status


def assert_recovers(rig):
    assert rig.run(0.5)[-1].error_m < GOOD_M


def assert_stamps_rise(rig):
    assert (np.diff([stamp_ns(output) for output in rig.outputs]) > 0).all()


def command(rig, what):
    message = PointStamped()
    set_stamp(message.header, rig.now_ns + TICK_NS // 2)
    message.point.y = what
    rig.unruly.publish(message)


def begin_slow_step(rig):
    dawdled = rig.process.log.count("dawdling")
    command(rig, plugin.DAWDLE)
    rig.tick()
    rig.ros.wait_until(lambda: rig.process.log.count("dawdling") > dawdled, "the slow step")


@pytest.mark.parametrize(
    "cases",
    [
        pytest.param(
            {
                "aurora0": (faults.zero_stamp, "zero_stamp", "set header.stamp"),
                "aurora1": (faults.shifted(-1.5), "too_old", "older than the window"),
                "gyro_mid": (faults.shifted(2.5), "in_future", "in the future"),
                "gyro_ee": (faults.shifted(1e7), "other_clock", "same use_sim_time"),
            },
            id="stamps",
        ),
        pytest.param(
            {
                "aurora0": (faults.scaled_quaternion(0.0), "bad_quaternion", "quaternion is zero"),
                "aurora1": (faults.millimetres, "out_of_reach", "not millimetres"),
                "gyro_mid": (faults.not_a_number, "not_finite", "NaN"),
                "gyro_ee": (lambda sample: [sample, sample], "repeated_stamp", "same stamp"),
            },
            id="values",
        ),
    ],
)
def test_bad_samples_are_counted_and_explained_per_sensor(rig, cases):
    rig.run(0.3, faults.only(**{name: fault for name, (fault, _, _) in cases.items()}))
    for name, (_, reason, words) in cases.items():
        assert int(values(expect(rig, name, words))[f"rejected.{reason}"]) > 0
    assert_recovers(rig)
    assert_stamps_rise(rig)


def test_wrong_frame_absent_rate_and_a_failing_decoder(rig):
    def send_changed(change):
        def fault(sample):
            message = rig.sensors.messages[sample.sensor].fill(sample.stamp_ns, sample.value)
            frame_id = message.header.frame_id
            change(message)
            rig.sensors.publishers[sample.sensor].publish(message)
            message.header.frame_id = frame_id
            return []

        return fault

    def misname(message):
        message.header.frame_id = "camera"

    def flag_absent(message):
        message.angular_velocity_covariance[0] = -1.0

    command(rig, plugin.FAIL_TO_DECODE)
    rig.run(0.3, faults.only(aurora1=send_changed(misname), gyro_ee=send_changed(flag_absent)))
    expect(rig, "aurora1", "frame_id is 'camera', not 'aurora'")
    expect(rig, "gyro_ee", "as absent")
    expect(rig, "unruly", "no such field")
    assert_recovers(rig)


def test_messages_cut_short_do_not_hold_up_the_rest(rig):
    def with_a_stump(sample):
        message = rig.sensors.messages[sample.sensor].fill(sample.stamp_ns, sample.value)
        rig.sensors.publishers[sample.sensor].publish(serialize_message(message)[:20])
        return [sample]

    assert max(score.error_m for score in rig.run(0.5, with_a_stump)) < GOOD_M


def test_a_sensor_clock_that_is_a_little_ahead(rig):
    rig.ros.wait_for_status(": gyro_mid")  # so that the next report covers no earlier sample
    rig.run(0.3, faults.only(gyro_mid=faults.shifted(0.3)))
    expect(rig, "gyro_mid", "ahead of the clock")
    rig.run(0.3, faults.only(gyro_mid=faults.silent))
    assert_recovers(rig)


def test_a_lasting_fault_is_logged_once_and_so_is_its_end(rig):
    before = len(rig.process.log)

    def statuses(wanted):
        return sum(
            s.name.endswith(": aurora1") and level(s) in wanted for s in rig.ros.diagnostics[rig.mark :]
        )

    while statuses((Level.WARN, Level.ERROR)) < 2:
        rig.step(faults.only(aurora1=lambda sample: [sample, *faults.zero_stamp(sample)]))
    rig.mark = len(rig.ros.diagnostics)
    while not statuses((Level.OK,)):
        rig.step()
    assert rig.process.log[before:].count("aurora1: Stamps are zero") == 1
    assert "aurora1: recovered" in rig.process.log[before:]


def test_a_quaternion_of_any_length_and_sign_is_the_same_rotation(rig):
    factors = [-1.0, 3.0, 1.0, -0.2] * 7
    scores = [rig.step(faults.only(aurora1=faults.scaled_quaternion(factor))) for factor in factors]
    assert max(score.error_m for score in scores) < GOOD_M
    assert max(score.nees for score in scores) < 20


def test_poses_turned_by_pi_do_no_lasting_harm(rig):
    rig.run(0.5, faults.only(aurora1=faults.half_turned))
    back = rig.run(0.5)[-1]
    assert back.error_m < GOOD_M and back.error_rad < 0.05
    assert back.nees < 6
    assert_stamps_rise(rig)


def test_rates_in_degrees_are_named_and_set_aside(rig):
    fault = faults.only(gyro_mid=faults.degrees, gyro_ee=faults.degrees)
    scores = [rig.try_step(fault) for _ in range(90)]
    expect(rig, "gyro_ee", "not degrees")
    assert scores[-1].error_m < 2 * GOOD_M
    assert_recovers(rig)


def test_a_flood_is_cut_to_the_queue_and_reported(rig):
    before = values(rig.ros.wait_for_status(": gyro_ee"))
    scores = rig.run(0.5, faults.only(gyro_ee=faults.flood))
    expect(rig, "gyro_ee", "faster than steps take them")
    after = values(rig.ros.wait_for_status(": gyro_ee"))
    assert int(after["received"]) - int(before["received"]) <= len(scores) * QUEUE_DEPTH
    assert max(score.error_m for score in scores) < 2 * GOOD_M
    assert_recovers(rig)


@pytest.mark.parametrize(
    "gone", [["aurora1"], ["aurora0", "aurora1", "gyro_mid", "gyro_ee"]], ids=["tip", "all"]
)
def test_ten_minutes_without_sensors(rig, gone):
    fault, before = faults.only(**dict.fromkeys(gone, faults.silent)), rig.step()
    rig.run(1.0, fault)
    # Coarse ticks keep this quick; the soak has the same outage at 30 Hz.
    while_gone = []
    for _ in range(1250):
        while_gone.append(
            rig.step(lambda s: fault(s) if s.stamp_ns > rig.now_ns + 4e8 else [], tick_ns=480_000_000)
        )
        assert np.linalg.norm(xyz_quat(rig.outputs[-1].pose.pose)[:3]) < 1.2 * motion().length_m
    assert while_gone[-1].std_m > 3 * before.std_m

    expect(rig, "aurora1", "has a publisher but is silent", [Level.STALE])
    if len(gone) > 1:
        assert values(expect(rig, "estimate", "stale", [Level.STALE]))["stale"] == "True"
    back = rig.run(0.5)[-1]
    assert back.error_m < GOOD_M and back.std_m < 2 * before.std_m
    assert values(rig.ros.wait_for_status(": estimate"))["stale"] == "False"
    assert_stamps_rise(rig)


@pytest.mark.parametrize(("jump_s", "words"), [(-7.0, "jumped back"), (60.0, "jumped forward")])
def test_a_bag_that_loops_or_seeks(rig, jump_s, words):
    rig.now_ns += round(1e9 * jump_s)
    rig.send_clock()
    rig.resume()
    assert_recovers(rig)
    assert int(values(expect(rig, "estimate", words))["restarts.clock_jump"]) > 0
    assert_stamps_rise(rig)


def test_a_paused_or_stumbling_clock_repeats_no_stamp(rig):
    rig.step()
    for _ in range(5):
        rig.send_clock()
    expect(rig, "estimate", "paused", [Level.STALE])
    assert len(rig.outputs) == 1

    rig.now_ns -= 5 * TICK_NS
    for _ in range(5):
        rig.try_step(patience_s=0.02)
    rig.resume()
    assert_recovers(rig)
    assert_stamps_rise(rig)


def test_a_bag_played_faster_than_the_node_can_step(rig):
    for _ in range(10):
        for _ in range(3):
            rig.tick()
        rig.ros.wait_until(rig.answered, "the output of the newest tick")
        assert rig.score().error_m < GOOD_M
    assert_stamps_rise(rig)


def test_a_burst_of_clock_messages_costs_no_later_step(rig):
    for _ in range(30):
        rig.tick()
        for _ in range(20):
            rig.now_ns += 1
            rig.send_clock()
        rig.ros.wait_until(lambda: rig.outputs and rig.now_ns - stamp_ns(rig.outputs[-1]) < TICK_NS / 2)
        assert rig.step().error_m < GOOD_M


@pytest.mark.parametrize(
    ("what", "words"), [(plugin.GIVE_NAN, "solve failed"), (plugin.RAISE, "ZeroDivisionError")]
)
def test_a_failed_solve_restarts_the_estimate(rig, what, words):
    command(rig, what)
    rig.tick()
    expect(rig, "estimate", words)
    assert not rig.outputs
    rig.resume()
    assert_recovers(rig)


def test_an_overrun_is_reported_and_leaves_no_backlog(rig):
    begin_slow_step(rig)
    for _ in range(8):
        rig.tick()
    rig.ros.wait_until(rig.answered, "the output of the newest tick")
    assert len(rig.outputs) < 9
    status = rig.ros.wait_for_status(": estimate", lambda s: float(values(s)["step_ms_max"]) >= 300, rig.mark)
    assert "overran" in status.message and int(values(status)["overruns"]) > 0
    assert_recovers(rig)


def test_a_reset_during_a_solve(rig):
    begin_slow_step(rig)
    assert rig.ros.call(Trigger, rig.reset_service).success
    rig.ros.wait_until(rig.answered, "the output of the slow step")

    assert rig.try_step(faults.silent) is None  # nothing is remembered
    rig.resume()
    assert_recovers(rig)
    rig.ros.wait_for_status(": estimate", lambda s: values(s).get("restarts.requested") == "1", rig.mark)
    assert_stamps_rise(rig)
