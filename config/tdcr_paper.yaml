# The tendon-driven robot and the method of Teetaert et al. (arXiv 2510.01381), with nothing added.
# Each _std is the square root of the paper's variance: [linear, angular], or one value per axis.
/**:
  ros__parameters:
    format_version: 1
    robot:
      length_m: 0.466
      nodes: 17  # evenly spaced, base to tip
      backbone_axis: z
    prior:
      # Q1 (m/s^1.5, rad/s^1.5). Table I was made with a linear variance of 4.5, not the printed 1.5.
      acceleration_std: [2.12132, 34.641]
      strain_gradient_std: [0.34641, 12.2474]  # Q2 (1/m^0.5, rad/m^1.5)
      strain_rate_std: [0.34641, 38.7298]  # Q3 (1/s^0.5, rad/m/s^0.5)
      interpolation_noise: false  # as in the authors' released figures; docs/paper.md compares both
    boundaries:
      base:  # Q0
        arclength_m: 0.0
        pose_std: [0.0034641, 0.0122474]  # m, rad
        strain_std: [0.0387298, 0.0387298, 0.0387298, 12.2474, 12.2474, 0.00387298]  # 1, rad/m
        twist_std: [3.87298, 3.87298]  # m/s, rad/s
    window:
      rate_hz: 30.0  # time slices and outputs per second
      length_s: 0.1  # how late a sample may be and still count
    trackers:
      aurora:
        # The recordings are already in the base frame.
        pose: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]  # x, y, z (m), qx, qy, qz, qw
    sensors:
      aurora0:
        type: pose
        tracker: aurora
        topic: aurora/aurora0/pose
        arclength_m: 0.0
        noise_std: [0.00447214, 0.05]  # m, rad
      aurora1:
        type: pose
        tracker: aurora
        topic: aurora/aurora1/pose
        arclength_m: 0.466
        noise_std: [0.00447214, 0.05]
      gyro_mid:
        type: gyro
        topic: gyro/gyro_mid/imu
        arclength_m: 0.233
        noise_std: 0.001  # rad/s
      gyro_ee:
        type: gyro
        topic: gyro/gyro_ee/imu
        arclength_m: 0.466
        noise_std: 0.001
