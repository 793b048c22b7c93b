# Written by cr-gp calibrate from "tdcr.yaml" and "out_of_bounds", "fast_contact", "slow_free_space".
# Kept as they were: "sensors.gyro_*.time_offset_s".
# Fitted to 34.1 s of sensors and reference poses. On another 8.0 s, held out:
#                                   before     after
#   tip error (mm)                    6.73      3.36
#   tip error (rad)                 0.0390    0.0257
#   body error (mm)                  12.65      5.64
#   body error (rad)                0.1138    0.0790
#   NEES (ideally 6)                   9.0       8.3
#   error in dropouts (mm)           13.84     11.53
/**:
  ros__parameters:
    # Size and frames.
    robot:
      # Length of the backbone; for an extensible robot, its nominal length.
      length_m: 0.466
      # Evenly spaced nodes from base to tip.
      nodes: 17
      # Body axis along the backbone.
      backbone_axis: "z"
      # TF frame of the robot's base.
      base_frame: base
      # Put before every published frame, such as `left/`.
      frame_prefix: ""
    # How freely the rod moves and bends.
    prior:
      # White noise on acceleration, the root of Q1 (m/s^1.5, rad/s^1.5).
      acceleration_std: [2.7241, 2.7241, 2.7241, 6.2983, 6.2983, 13.708]
      # White noise on strain along the rod, the root of Q2 (1/m^0.5, rad/m^1.5).
      strain_gradient_std: [0.039638, 0.039638, 0.063252, 9.3601, 9.3601, 5.4979]
      # White noise on strain over time, the root of Q3 (1/s^0.5, rad/m/s^0.5).
      strain_rate_std: [0.013068, 0.57775]
      # White noise on twist along the rod (m^0.5/s, rad/s/m^0.5); `strain_rate_std` by default.
      twist_gradient_std: [0.018442, 0.018442, 0.018442, 1.3632, 1.3632, 1.9084]
      # Carry twist along the rod by the midpoint rule, not Euler's.
      midpoint_coupling: true
      # The node spacing that the time noises are meant for, so that they suit any `nodes`; 0 is off.
      reference_spacing_m: 0.1165
      # Add the prior's uncertainty between time slices to each sample's noise.
      interpolation_noise: false
      # Rest shape and compliance along the rod, as named knots.
      profile:
        knot0:
          # Where it applies.
          arclength_m: 0.0
          # The unloaded rod's strain; straight by default.
          rest_strain: [0.0038379, -0.069354, 0.98764, -0.22583, -1.0214, -0.52887]
          # How much the rod gives here, relative.
          compliance: [1.0, 1.0, 1.0, 2.8398, 6.5218, 5.0]
        knot1:
          # Where it applies.
          arclength_m: 0.1165
          # The unloaded rod's strain; straight by default.
          rest_strain: [0.0062058, -0.0034344, 1.0048, 0.15519, 0.44545, -0.10863]
          # How much the rod gives here, relative.
          compliance: [1.0, 1.0, 1.0, 2.5515, 6.0331, 3.0]
        knot2:
          # Where it applies.
          arclength_m: 0.233
          # The unloaded rod's strain; straight by default.
          rest_strain: [0.016702, 0.05354, 0.96756, -1.16, -0.0068083, -0.79957]
          # How much the rod gives here, relative.
          compliance: [1.0, 1.0, 1.0, 1.8287, 1.1417, 1.0]
        knot3:
          # Where it applies.
          arclength_m: 0.3495
          # The unloaded rod's strain; straight by default.
          rest_strain: [0.035654, -0.04117, 0.99, -1.3061, -0.42912, -0.7257]
          # How much the rod gives here, relative.
          compliance: [1.0, 1.0, 1.0, 2.0237, 5.6748, 2.5]
        knot4:
          # Where it applies.
          arclength_m: 0.466
          # The unloaded rod's strain; straight by default.
          rest_strain: [0.02834, -0.0087426, 1.0395, 0.14362, -0.35827, 0.63795]
          # How much the rod gives here, relative.
          compliance: [1.0, 1.0, 1.0, 3.3951, 3.0645, 4.0]
    # Version of this file format.
    format_version: 1
    # What is known at all times, such as a clamped base.
    boundaries:
      base:
        # The pose there, in the base frame.
        pose: [-0.0026757, 0.0018688, -0.00093092, -0.009102, 0.0050931, -0.0010037, 0.99995]
        # How firmly the pose is held (m, rad).
        pose_std: [0.0090407, 0.0038329]
        # How firmly the strain is held (1, rad/m).
        strain_std: [0.0075403, 0.0075403, 0.0075403, 1.0195, 1.0195, 0.16269]
        # How firmly the twist is held (m/s, rad/s).
        twist_std: [0.0074766, 0.037383]
    # The sliding window.
    window:
      # Time slices, and live outputs, per second.
      rate_hz: 30.0
      # How late a sample may be and still count; 0 is a filter.
      length_s: 0.1
      # Output this far behind, smoothed; the window grows to cover it.
      lag_s: 0.0
      # The output is stale once no sample has been used for this long.
      stale_after_s: 0.5
    # Effort per live step.
    solver:
      # Most Gauss-Newton iterations in a live step.
      max_iterations: 4
      # Iterate while any node is further than this from where it was linearised (rad, or robot lengths).
      tolerance: 0.25
    # What is published.
    outputs:
      # Backbone samples published, base to tip.
      samples: 33
    # Frames in which sensors report.
    trackers:
      aurora:
        # Its pose in the base frame.
        pose: [-0.0095686, 0.0018626, -0.0033233, -0.0039405, 0.0079734, 0.014842, 0.99985]
    # The sensors, by name.
    sensors:
      aurora0:
        # `pose`, `tf`, `position`, `gyro`, `linear_velocity`, `strain`, or `package.module:Class`.
        type: pose
        # Where it sits, on or between nodes.
        arclength_m: 0.0
        # Noise in SI units: one value, linear and angular, or one per axis of its type.
        noise_std: [0.0012706, 0.011464]
        # Its topic; `aurora/<name>/pose`, `gyro/<name>/imu` or `<type>/<name>` by default.
        topic: aurora/aurora0/pose
        # The tracker whose frame it reports in; the base frame if empty.
        tracker: aurora
        # Its pose in the backbone's frame at its arclength.
        mount: [-0.0065887, 0.0010951, -0.0026565, 0.0030941, 0.0029736, 0.015963, 0.99986]
        # Added to its stamps; minus its latency.
        time_offset_s: 0.0075
        # Drop a sample whose value equals the one before.
        drop_repeats: true
        # Its own clock's period, onto which jittery stamps are put back; 0 is off.
        sample_period_s: 0.025
        # Reject a sample this many sigmas from its prediction; 0 is off.
        gate_sigma: 19.0
        # Residuals beyond this many sigmas count linearly (Huber); 0 is off.
        robust_sigma: 9.5
      aurora1:
        # `pose`, `tf`, `position`, `gyro`, `linear_velocity`, `strain`, or `package.module:Class`.
        type: pose
        # Where it sits, on or between nodes.
        arclength_m: 0.466
        # Noise in SI units: one value, linear and angular, or one per axis of its type.
        noise_std: [0.0023457, 0.012465]
        # Its topic; `aurora/<name>/pose`, `gyro/<name>/imu` or `<type>/<name>` by default.
        topic: aurora/aurora1/pose
        # The tracker whose frame it reports in; the base frame if empty.
        tracker: aurora
        # Its pose in the backbone's frame at its arclength.
        mount: [0.0017183, 0.0036414, -0.0032476, 0.0074163, 0.0041749, 0.0034779, 0.99996]
        # Added to its stamps; minus its latency.
        time_offset_s: 0.0097369
        # Drop a sample whose value equals the one before.
        drop_repeats: true
        # Its own clock's period, onto which jittery stamps are put back; 0 is off.
        sample_period_s: 0.025
        # Reject a sample this many sigmas from its prediction; 0 is off.
        gate_sigma: 13.0
        # Residuals beyond this many sigmas count linearly (Huber); 0 is off.
        robust_sigma: 6.5
      gyro_mid:
        # `pose`, `tf`, `position`, `gyro`, `linear_velocity`, `strain`, or `package.module:Class`.
        type: gyro
        # Where it sits, on or between nodes.
        arclength_m: 0.233
        # Noise in SI units: one value, linear and angular, or one per axis of its type.
        noise_std: [0.023427]
        # Its topic; `aurora/<name>/pose`, `gyro/<name>/imu` or `<type>/<name>` by default.
        topic: gyro/gyro_mid/imu
        # Its pose in the backbone's frame at its arclength.
        mount: [0.0, 0.0, 0.0, 0.0019008, 0.014359, 0.0026754, 0.99989]
        # For `gyro`: an axis that reads this much (rad/s) is not believed; 0 is off.
        clip: 4.9
        # For `gyro`: subtracted from every reading (rad/s).
        bias: [-1.0903e-05, 6.6935e-06, -5.4323e-07]
        # For `gyro`: uncertainty of `bias`, which is estimated if this is not 0 (rad/s).
        bias_std: 0.005
        # Reject a sample this many sigmas from its prediction; 0 is off.
        gate_sigma: 20.0
      gyro_ee:
        # `pose`, `tf`, `position`, `gyro`, `linear_velocity`, `strain`, or `package.module:Class`.
        type: gyro
        # Where it sits, on or between nodes.
        arclength_m: 0.466
        # Noise in SI units: one value, linear and angular, or one per axis of its type.
        noise_std: [0.018442]
        # Its topic; `aurora/<name>/pose`, `gyro/<name>/imu` or `<type>/<name>` by default.
        topic: gyro/gyro_ee/imu
        # Its pose in the backbone's frame at its arclength.
        mount: [0.0, 0.0, 0.0, -0.04209, -0.014307, -0.029526, 0.99857]
        # For `gyro`: an axis that reads this much (rad/s) is not believed; 0 is off.
        clip: 4.9
        # For `gyro`: subtracted from every reading (rad/s).
        bias: [-3.1967e-06, -2.3762e-05, 3.1865e-05]
        # For `gyro`: uncertainty of `bias`, which is estimated if this is not 0 (rad/s).
        bias_std: 0.005
        # Reject a sample this many sigmas from its prediction; 0 is off.
        gate_sigma: 20.0
