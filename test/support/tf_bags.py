"""TF in bags."""

from cr_gp_estimator.geometry import se3
from cr_gp_estimator.messages.fields import set_stamp
from cr_gp_estimator.sensors.fields import set_transform


def write_link(out, topic, time_s, parent, child, pose):
    stamped, message = out.new("geometry_msgs/msg/TransformStamped"), out.new("tf2_msgs/msg/TFMessage")
    stamped.header.frame_id, stamped.child_frame_id, message.transforms = parent, child, [stamped]
    set_stamp(stamped.header, round(time_s * 1e9))
    set_transform(stamped.transform, se3.to_xyz_quat(pose).tolist())
    out.write(topic, round(time_s * 1e9), message)
