"""A configuration with a sensor of every built-in type, for tests of recordings and simulation."""

from cr_gp_estimator.configuration import load_config

MOUNT = [0.01, -0.02, 0.005, 0.2, -0.4, 0.4, 0.8]
TRACKER_POSE = [0.3, -0.1, 0.2, 0.5, 0.5, -0.5, 0.5]

EXTRA_SENSORS = {
    "marker": {"type": "tf", "arclength_m": 0.3, "noise_std": [0.001, 0.01], "mount": MOUNT}
    | {"tracker": "aurora", "child_frame_id": "marker"},
    "dot": {"type": "position", "arclength_m": 0.15, "noise_std": 0.001, "tracker": "aurora", "mount": MOUNT},
    "flow": {"type": "linear_velocity", "arclength_m": 0.4, "noise_std": 0.02, "mount": MOUNT},
    "fibre": {"type": "strain", "arclength_m": 0.1, "noise_std": [0.01, 0.2], "axes": ["rx", "ry"]},
}


def every_sensor_config(**overrides):
    settings = {"robot.nodes": 5, "trackers.aurora.pose": TRACKER_POSE, "sensors": EXTRA_SENSORS}
    return load_config("tdcr_paper", settings | {"sensors.gyro_ee.mount": MOUNT} | overrides)
