from support.ros import RosDomain, level, values

# isort: split
from cr_gp_estimator.health import Level
from support.live_rig import Rig


def test_a_turned_gyro_is_named_in_the_diagnostics():
    with RosDomain() as ros:
        rig = Rig(ros, node_only={"sensors.gyro_mid.mount": [0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0]})
        rig.resume()
        rig.run(4.5)
        status = ros.wait_for_status(": gyro_mid", lambda s: "set-up looks wrong" in s.message)
        assert values(status)["setup_fault"] == "mount" and "missed" in values(status)
        whole = ros.wait_for_status(": estimate", lambda s: "status of gyro_mid" in s.message)
        assert level(whole) >= Level.ERROR  # stale once the rig has stopped its clock
        rig.process.stop_cleanly()
