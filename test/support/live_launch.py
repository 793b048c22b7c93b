"""The real `ros2 launch` and tf2. Importing this skips the importing test module where they are absent."""

import os
import shutil

import pytest

pytest.importorskip("launch_ros", reason="needs launch_ros, which comes only with a ROS 2 installation")
tf2_ros = pytest.importorskip("tf2_ros", reason="needs tf2_ros, which comes only with a ROS 2 installation")

from ament_index_python.packages import get_packages_with_prefixes  # noqa: E402

# pip registers the package too, but keeps its executables where launch does not look.
PREFIX = get_packages_with_prefixes().get("cr_gp_estimator", "")
if not (shutil.which("ros2") and os.access(f"{PREFIX}/lib/cr_gp_estimator/estimator_node", os.X_OK)):
    pytest.skip("needs the package built with colcon and sourced", allow_module_level=True)

LAUNCH = ["ros2", "launch", "cr_gp_estimator"]


def listen_to_tf(ros):
    buffer = tf2_ros.Buffer()
    ros.tf_listener = tf2_ros.TransformListener(buffer, ros.node)
    return buffer
