# Written by cr-gp calibrate from "tdcr.yaml" and "out_of_bounds", "fast_contact", "slow_free_space".
# Kept as they were: "sensors.gyro_*.time_offset_s".
# Fitted to 34.1 s of sensors and reference poses. On another 8.0 s, held out:
#                                   before     after
#   tip error (mm)                    6.73      3.27
#   tip error (rad)                 0.0390    0.0255
#   body error (mm)                  12.60      6.17
#   body error (rad)                0.1136    0.0810
#   NEES (6 is honest)                 7.7       8.3
#   error in dropouts (mm)           13.83     11.73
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
      acceleration_std: [3.1314, 3.1314, 3.1314, 6.489, 6.489, 14.42]
      # White noise on strain along the rod, the root of Q2 (1/m^0.5, rad/m^1.5).
      strain_gradient_std: [0.040776, 0.040776, 0.065241, 9.8482, 9.8482, 4.6405]
      # White noise on strain over time, the root of Q3 (1/s^0.5, rad/m/s^0.5).
      strain_rate_std: [0.012015, 0.57684]
      # White noise on twist along the rod (m^0.5/s, rad/s/m^0.5); `strain_rate_std` by default.
      twist_gradient_std: [0.017062, 0.017062, 0.017062, 1.6168, 1.6168, 2.2048]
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
          rest_strain: [-0.0015038, -0.056825, 0.98926, -0.1531, -0.66336, -0.4973]
          # How much the rod gives here, relative.
          compliance: [1.0, 1.0, 1.0, 3.0214, 6.4128, 5.5588]
        knot1:
          # Where it applies.
          arclength_m: 0.1165
          # The unloaded rod's strain; straight by default.
          rest_strain: [0.0095993, -0.0057514, 1.0035, -0.40367, 0.70545, -0.16218]
          # How much the rod gives here, relative.
          compliance: [1.0, 1.0, 1.0, 2.6308, 5.7216, 3.2402]
        knot2:
          # Where it applies.
          arclength_m: 0.233
          # The unloaded rod's strain; straight by default.
          rest_strain: [0.0089545, 0.043791, 0.96935, -1.0772, 0.31032, -0.82507]
          # How much the rod gives here, relative.
          compliance: [1.0, 1.0, 1.0, 1.5246, 1.1646, 1.093]
        knot3:
          # Where it applies.
          arclength_m: 0.3495
          # The unloaded rod's strain; straight by default.
          rest_strain: [0.036071, -0.033257, 0.99075, -1.2497, -0.59664, -0.69196]
          # How much the rod gives here, relative.
          compliance: [1.0, 1.0, 1.0, 1.8837, 5.2812, 2.7906]
        knot4:
          # Where it applies.
          arclength_m: 0.466
          # The unloaded rod's strain; straight by default.
          rest_strain: [0.040733, -0.0019277, 1.0406, -0.4546, -0.018243, 0.67656]
          # How much the rod gives here, relative.
          compliance: [1.0, 1.0, 1.0, 4.2458, 2.92, 3.9149]
    # Version of this file format.
    format_version: 1
    # What is known at all times, such as a clamped base.
    boundaries:
      base:
        # The pose there, in the base frame.
        pose: [-0.0026757, 0.0018688, -0.00093092, -0.009102, 0.0050931, -0.0010037, 0.99995]
        # How firmly the pose is held (m, rad).
        pose_std: [0.0084567, 0.0037288]
        # How firmly the strain is held (1, rad/m).
        strain_std: [0.0072969, 0.0072969, 0.0072969, 1.2351, 1.2351, 0.19762]
        # How firmly the twist is held (m/s, rad/s).
        twist_std: [0.0068248, 0.034124]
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
        pose: [-0.0095966, 0.0019042, -0.0032374, -0.0038896, 0.0080408, 0.014854, 0.99985]
    # The sensors, by name.
    sensors:
      aurora0:
        # `pose`, `tf`, `position`, `gyro`, `linear_velocity`, `strain`, or `package.module:Class`.
        type: pose
        # Where it sits, on or between nodes.
        arclength_m: 0.0
        # Noise in SI units: one value, linear and angular, or one per axis of its type.
        noise_std: [0.001159, 0.010664]
        # Its topic; `aurora/<name>/pose`, `gyro/<name>/imu` or `<type>/<name>` by default.
        topic: aurora/aurora0/pose
        # The tracker whose frame it reports in; the base frame if empty.
        tracker: aurora
        # Its pose in the backbone's frame at its arclength.
        mount: [-0.0066154, 0.0011417, -0.0025799, 0.0031229, 0.0030521, 0.015977, 0.99986]
        # Added to its stamps; minus its latency.
        time_offset_s: 0.0075
        # Drop a sample whose value equals the one before.
        drop_repeats: true
        # Its own clock's period, onto which jittery stamps are put back; 0 is off.
        sample_period_s: 0.025
        # Reject a sample this many sigmas from its prediction; 0 is off.
        gate_sigma: 22.0
        # Residuals beyond this many sigmas count linearly (Huber); 0 is off.
        robust_sigma: 11.0
      aurora1:
        # `pose`, `tf`, `position`, `gyro`, `linear_velocity`, `strain`, or `package.module:Class`.
        type: pose
        # Where it sits, on or between nodes.
        arclength_m: 0.466
        # Noise in SI units: one value, linear and angular, or one per axis of its type.
        noise_std: [0.0022857, 0.011696]
        # Its topic; `aurora/<name>/pose`, `gyro/<name>/imu` or `<type>/<name>` by default.
        topic: aurora/aurora1/pose
        # The tracker whose frame it reports in; the base frame if empty.
        tracker: aurora
        # Its pose in the backbone's frame at its arclength.
        mount: [0.001712, 0.0036274, -0.0032077, 0.0074327, 0.0043205, 0.0034748, 0.99996]
        # Added to its stamps; minus its latency.
        time_offset_s: 0.0097008
        # Drop a sample whose value equals the one before.
        drop_repeats: true
        # Its own clock's period, onto which jittery stamps are put back; 0 is off.
        sample_period_s: 0.025
        # Reject a sample this many sigmas from its prediction; 0 is off.
        gate_sigma: 15.0
        # Residuals beyond this many sigmas count linearly (Huber); 0 is off.
        robust_sigma: 7.5
      gyro_mid:
        # `pose`, `tf`, `position`, `gyro`, `linear_velocity`, `strain`, or `package.module:Class`.
        type: gyro
        # Where it sits, on or between nodes.
        arclength_m: 0.233
        # Noise in SI units: one value, linear and angular, or one per axis of its type.
        noise_std: [0.021327]
        # Its topic; `aurora/<name>/pose`, `gyro/<name>/imu` or `<type>/<name>` by default.
        topic: gyro/gyro_mid/imu
        # Its pose in the backbone's frame at its arclength.
        mount: [0.0, 0.0, 0.0, 0.0052927, -0.029461, 0.0067168, 0.99953]
        # For `gyro`: an axis that reads this much (rad/s) is not believed; 0 is off.
        clip: 4.9
        # For `gyro`: subtracted from every reading (rad/s).
        bias: [-1.0903e-05, 6.6935e-06, -5.4323e-07]
        # For `gyro`: uncertainty of `bias`, which is estimated if this is not 0 (rad/s).
        bias_std: 0.005
        # Reject a sample this many sigmas from its prediction; 0 is off.
        gate_sigma: 23.0
      gyro_ee:
        # `pose`, `tf`, `position`, `gyro`, `linear_velocity`, `strain`, or `package.module:Class`.
        type: gyro
        # Where it sits, on or between nodes.
        arclength_m: 0.466
        # Noise in SI units: one value, linear and angular, or one per axis of its type.
        noise_std: [0.017062]
        # Its topic; `aurora/<name>/pose`, `gyro/<name>/imu` or `<type>/<name>` by default.
        topic: gyro/gyro_ee/imu
        # Its pose in the backbone's frame at its arclength.
        mount: [0.0, 0.0, 0.0, -0.041185, -0.014112, -0.029567, 0.99861]
        # For `gyro`: an axis that reads this much (rad/s) is not believed; 0 is off.
        clip: 4.9
        # For `gyro`: subtracted from every reading (rad/s).
        bias: [-3.1967e-06, -2.3762e-05, 3.1865e-05]
        # For `gyro`: uncertainty of `bias`, which is estimated if this is not 0 (rad/s).
        bias_std: 0.005
        # Reject a sample this many sigmas from its prediction; 0 is off.
        gate_sigma: 23.0
