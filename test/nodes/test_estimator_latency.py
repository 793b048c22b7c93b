"""The backbone at its own rate, steps that a sample starts, and messages serialised from arrays."""

from array import array

import pytest

from support.ros import RosDomain, stamp_ns

# isort: split
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message, serialize_message
from tf2_msgs.msg import TFMessage

from cr_gp_estimator import InputError, load_config
from cr_gp_estimator.estimation.offline import replay
from cr_gp_estimator.messages.outputs import OutputMessages
from cr_gp_estimator.messages.serialised import Serialiser
from cr_gp_estimator.nodes.estimator.trigger import triggering_sensors
from cr_gp_estimator.nodes.runtime import message_class
from cr_gp_estimator.simulation import simulate_sensors
from support.live_rig import EPOCH_NS, TICK_NS, Rig, motion


@pytest.mark.parametrize("prefix", ["", "a/", "left/", "robot_/"])  # which shift the numbers' alignment
def test_serialising_from_arrays_gives_the_filled_messages(prefix):
    changes = {"robot.nodes": 3, "robot.frame_prefix": prefix, "outputs.tf_time_offset_s": 0.01}
    config = load_config("demo", {**changes, "outputs.samples": 5})
    fast, plain = (
        OutputMessages(config, lambda kind: message_class(kind)(), lambda raw: array("B", raw))
        for _ in range(2)
    )
    serialiser, compared = Serialiser(serialize_message), 0
    for index, (estimate, _) in enumerate(replay(config, simulate_sensors(motion(), config, 0.4), 0.1, 0.3)):
        moment = estimate, estimate.time_s, EPOCH_NS + index * 400_000_001, None
        silent, whole = {"aurora1"} if index % 2 else set(), index % 3 > 0
        for ours, theirs in zip(
            *(messages.outputs(*moment, silent.copy, whole) for messages in (fast, plain)), strict=True
        ):
            kind = type(theirs.message)
            wanted = deserialize_message(serialize_message(theirs.filled()), kind)
            assert deserialize_message(serialiser(ours), kind) == wanted
            compared += 1
    assert compared > 20


def test_the_backbone_goes_out_at_its_own_rate_and_the_tip_at_every_step():
    with RosDomain() as ros:
        rig = Rig(ros, {"outputs.backbone_rate_hz": 10.0})
        paths, transforms = ros.listen(Path, "/backbone/path"), ros.listen(TFMessage, "/tf")
        rig.resume()
        ros.wait_until(lambda: rig.step() and paths and transforms, "the outputs")
        since_ns = rig.now_ns
        rig.run(1.2)
        until_ns = since_ns + 30 * TICK_NS
        ros.wait_until(lambda: min(stamp_ns(paths[-1]), stamp_ns(transforms[-1].transforms[0])) > until_ns)
        stamps_ns = [stamp_ns(path) for path in paths if since_ns < stamp_ns(path) <= until_ns]
        frames = {
            stamp_ns(message.transforms[0]): len(message.transforms)
            for message in transforms
            if since_ns < stamp_ns(message.transforms[0]) <= until_ns
        }
        assert (len(stamps_ns), len(frames)) == (10, 30)
        assert all(count == (34 if at_ns in stamps_ns else 1) for at_ns, count in frames.items())
        rig.process.stop_cleanly()


def test_a_sample_starts_a_step_and_the_timer_fills_its_silences():
    with RosDomain() as ros:
        rig = Rig(ros, {"outputs.step_on": ["aurora1"]}, config="demo.yaml")
        rig.resume()
        rig.run(0.5)
        for _ in range(5):
            # Time moves by less than a period, so only a sample can cause the step.
            samples = list(rig.sensors.between(rig.now_ns, rig.now_ns + TICK_NS))
            tip = next(sample for sample in samples if sample.sensor == "aurora1")
            rig.now_ns += TICK_NS // 2
            rig.send_clock()
            ros.wait_until(
                lambda tip=tip: rig.answered() or rig.sensors.publish(tip._replace(stamp_ns=rig.now_ns))
            )
            assert rig.score().error_m < 0.02
        rig.run(0.2, lambda sample: [] if sample.sensor == "aurora1" else [sample])
        rig.process.stop_cleanly()


@pytest.mark.parametrize(
    ("name", "advice"), [("gyro_e", "gyro_ee"), ("aurora1", "Subtract that"), ("mocap", "read from TF")]
)
def test_a_sensor_that_cannot_start_a_step_is_refused(name, advice):
    mocap = {"type": "tf", "arclength_m": 0.4, "noise_std": 0.01, "frame_id": "a", "child_frame_id": "b"}
    changes = {f"sensors.mocap.{key}": value for key, value in mocap.items()}
    with pytest.raises(InputError, match=advice):
        triggering_sensors(load_config("tdcr", {**changes, "outputs.step_on": [name]}))
