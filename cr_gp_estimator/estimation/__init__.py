"""The space-time factor graph and its solver. Nothing here imports ROS or owns a clock."""
