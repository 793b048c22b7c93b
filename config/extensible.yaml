# The simulated three-segment extensible robot of Teetaert et al. (arXiv 2510.01381). It is unitless.
# Arclength labels the material from 0 to 1; the actual length is the integral of the axial strain.
# Each _std is the square root of the paper's variance: [linear, angular], or one value per axis.
/**:
  ros__parameters:
    format_version: 1
    robot:
      length_m: 1.0
      nodes: 19  # puts a node on each sensor
      backbone_axis: z
    prior:
      acceleration_std: [1.22474, 5.0]  # Q1
      strain_gradient_std: [0.2, 22.3607]  # Q2
      strain_rate_std: [3.87298, 3.87298]  # Q3
    boundaries:
      base:  # Q0; the loose third strain lets the rod extend
        arclength_m: 0.0
        pose_std: [0.000632456, 0.0223607]
        strain_std: [0.0707107, 0.0707107, 2236.07, 22.3607, 22.3607, 0.00707107]
        twist_std: [7.07107, 7.07107]
    window:
      rate_hz: 30.0  # time slices and outputs per second
      length_s: 0.1  # how late a sample may be and still count
    trackers:
      aurora:
        pose: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]  # in the base frame: x, y, z, qx, qy, qz, qw
    sensors:  # one at each segment's end, tip first
      aurora0:
        type: pose
        tracker: aurora
        arclength_m: 1.0
        noise_std: [0.00316228, 0.0158114]
      aurora1:
        type: pose
        tracker: aurora
        arclength_m: 0.6666666666666666
        noise_std: [0.00316228, 0.0158114]
      aurora2:
        type: pose
        tracker: aurora
        arclength_m: 0.3333333333333333
        noise_std: [0.00316228, 0.0158114]
      aurora3:
        type: pose
        tracker: aurora
        arclength_m: 0.0
        noise_std: [0.00316228, 0.0158114]
