"""How an estimate is laid out in messages, free of both ROS and rosbags."""
