# The demo's simulated robot: a tracker's sensors at the base and the tip, and gyros at the middle and the tip.
# Each _std is a standard deviation: [linear, angular], or one value per axis.
/**:
  ros__parameters:
    format_version: 1
    robot:
      length_m: 0.466
      nodes: 17  # evenly spaced, base to tip
      backbone_axis: z
    prior:
      # Chosen on another simulated motion than the demo's. This rod is smoother and slower than a real one.
      acceleration_std: [1.0, 10.0]  # m/s^1.5, rad/s^1.5
      strain_gradient_std: [0.03, 7.0]  # 1/m^0.5, rad/m^1.5
      strain_rate_std: [0.003, 3.0]  # 1/s^0.5, rad/m/s^0.5
      interpolation_noise: true  # count what the prior leaves open between time slices
    boundaries:
      base:  # clamped
        arclength_m: 0.0
        pose_std: [0.0002, 0.001]  # m, rad
        strain_std: [0.01, 0.01, 0.01, 12.0, 12.0, 1.0]  # 1, rad/m
        twist_std: [0.001, 0.01]  # m/s, rad/s
    window:
      rate_hz: 30.0  # time slices and outputs per second
      length_s: 0.1  # how late a sample may be and still count
    trackers:
      aurora:
        # The simulation stands the field generator 0.35 m from the base, turned by 120 degrees.
        # The estimator is not told: it finds that from the sensor on the base.
        reference_sensor: aurora0
        reference_window_s: 2.0  # its readings are averaged over this long
    sensors:
      aurora0:
        type: pose
        tracker: aurora
        arclength_m: 0.0
        noise_std: [0.0005, 0.005]  # m, rad
      aurora1:
        type: pose
        tracker: aurora
        arclength_m: 0.466
        noise_std: [0.0005, 0.005]
      gyro_mid:
        type: gyro
        arclength_m: 0.233
        noise_std: 0.005  # rad/s
      gyro_ee:
        type: gyro
        arclength_m: 0.466
        noise_std: 0.005
