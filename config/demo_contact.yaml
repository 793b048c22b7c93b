# The robot of `cr-gp demo`: that of demo.yaml, with its data sheet and the tensions of its tendons.
# From these the estimator also tells what pushes it.
# Each _std is a standard deviation: [linear, angular], or one value per axis.
/**:
  ros__parameters:
    format_version: 1
    robot:
      length_m: 0.466
      nodes: 9  # evenly spaced, base to tip
      backbone_axis: z
      gravity_m_s2: [0.0, 0.0, -9.81]  # it stands upright
    mechanics:  # its data sheet; the demo's true rod is 6 % stiffer and heavier than this
      bending_stiffness_nm2: 0.0113  # a Nitinol wire of 1.4 mm
      mass_kg_m: 0.0102
      friction: 0.0
      tendons:  # each one's place in the cross-section, and where it ends
        a1: {offset_m: [0.01, 0.0], end_m: 0.233}
        a2: {offset_m: [-0.005, 0.00866], end_m: 0.233}
        a3: {offset_m: [-0.005, -0.00866], end_m: 0.233}
        b1: {offset_m: [0.005, 0.00866], end_m: 0.466}
        b2: {offset_m: [-0.01, 0.0], end_m: 0.466}
        b3: {offset_m: [0.005, -0.00866], end_m: 0.466}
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
        gate_sigma: 10.0  # reject a sample this far from all the rest
      aurora1:
        type: pose
        tracker: aurora
        arclength_m: 0.466
        noise_std: [0.0005, 0.005]
        gate_sigma: 10.0
        robust_sigma: 5.0  # and believe it less beyond this
      gyro_mid:
        type: gyro
        arclength_m: 0.233
        noise_std: 0.005  # rad/s
        gate_sigma: 10.0
      gyro_ee:
        type: gyro
        arclength_m: 0.466
        noise_std: 0.005
        gate_sigma: 10.0
      tensions:
        type: tendon_tension
        tendons: [a1, a2, a3, b1, b2, b3]
        noise_std: 0.01  # N
