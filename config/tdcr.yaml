# The tendon-driven robot of Teetaert et al. (arXiv 2510.01381), with a prior tuned for it. Motion capture
# chose the prior's scale and ingredients, but no mount or rest shape. docs/accuracy.md says how.
# Each _std is [linear, angular], or one value per axis [x, y, z, rx, ry, rz] with z along the backbone.
/**:
  ros__parameters:
    format_version: 1
    robot:
      length_m: 0.466
      nodes: 17  # evenly spaced, base to tip
      backbone_axis: z
    prior:
      acceleration_std: [6.5, 6.5, 6.5, 17.0, 17.0, 37.0]  # over time (m/s^1.5, rad/s^1.5)
      strain_gradient_std: [0.047, 0.047, 0.075, 16.0, 16.0, 16.0]  # along the rod (1/m^0.5, rad/m^1.5)
      strain_rate_std: [0.023, 1.2]  # over time (1/s^0.5, rad/m/s^0.5)
      twist_gradient_std: [0.037, 0.037, 0.037, 10.0, 10.0, 14.0]  # along the rod (m^0.5/s, rad/s/m^0.5)
      midpoint_coupling: true  # lets a rate of turn predict how fast the tip moves
      reference_spacing_m: 0.1165  # the two time noises above mean the same for any number of nodes
      profile:  # how much the rod gives, relative: its two segments bend almost independently
        base: {arclength_m: 0.0, compliance: [1.0, 5.0]}
        middle: {arclength_m: 0.233, compliance: [1.0, 1.0]}
        tip: {arclength_m: 0.466, compliance: [1.0, 4.0]}
    boundaries:
      base:  # clamped
        arclength_m: 0.0
        pose_std: [0.0023, 0.0093]  # m, rad
        strain_std: [0.023, 0.023, 0.023, 4.7, 4.7, 0.75]  # 1, rad/m
        twist_std: [0.015, 0.075]  # m/s, rad/s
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
        noise_std: [0.0023, 0.023]  # m, rad; mostly field distortion, not jitter
        drop_repeats: true  # the tracker was polled at 50 Hz
        sample_period_s: 0.025  # but measures at 40 Hz
        time_offset_s: 0.0075  # gives back the polls' mean delay, to stay on the gyros' clock
        gate_sigma: 10.0  # reject a sample this far from all the rest
        robust_sigma: 5.0  # and believe it less beyond this
      aurora1:
        type: pose
        tracker: aurora
        topic: aurora/aurora1/pose
        arclength_m: 0.466
        noise_std: [0.0023, 0.023]
        drop_repeats: true
        sample_period_s: 0.025
        time_offset_s: 0.0075
        gate_sigma: 10.0
        robust_sigma: 5.0
      gyro_mid:
        type: gyro
        topic: gyro/gyro_mid/imu
        arclength_m: 0.233
        mount: [0.0, 0.0, 0.0, 0.042, -0.029, -0.027, 0.9983]  # on the backbone there: x, y, z, qx, qy, qz, qw
        noise_std: 0.047  # rad/s; mostly jitter of the stamps
        clip: 4.9  # rad/s; an axis that reads this much is not believed
        bias_std: 0.005  # rad/s; the bias is estimated online
        gate_sigma: 10.0
      gyro_ee:
        type: gyro
        topic: gyro/gyro_ee/imu
        arclength_m: 0.466
        mount: [0.0, 0.0, 0.0, -0.044, -0.012, -0.036, 0.9983]
        noise_std: 0.037
        clip: 4.9
        bias_std: 0.005
        gate_sigma: 10.0
