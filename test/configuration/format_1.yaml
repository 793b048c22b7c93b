# A file of format version 1 with every setting in it. Never edit it: later releases must open it as it is.
/**:
  ros__parameters:
    format_version: 1
    robot: {length_m: 0.3, nodes: 7, backbone_axis: x, base_frame: mount, frame_prefix: left/}
    prior:
      acceleration_std: [1.0, 2.0]
      strain_gradient_std: [3.0, 4.0]
      strain_rate_std: [5.0, 6.0]
      twist_gradient_std: [7.0, 8.0]
      midpoint_coupling: true
      reference_spacing_m: 0.05
      interpolation_noise: true
      profile:
        middle: {arclength_m: 0.1, rest_strain: [1.0, 0.0, 0.0, 0.0, 0.5, 0.0], compliance: [1.0, 2.0]}
    boundaries:
      base:
        arclength_m: 0.01
        pose: [0.01, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]
        pose_std: [0.001, 0.01]
        strain: [1.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        strain_std: [0.01, .inf]
        twist: [0.0, 0.0, 0.0, 0.1, 0.0, 0.0]
        twist_std: [0.1]
    window: {rate_hz: 20.0, length_s: 0.2, lag_s: 0.05, stale_after_s: 1.0}
    solver: {max_iterations: 2, tolerance: 0.1}
    outputs:
      samples: 9
      frames:
        camera: {arclength_m: 0.3, mount: [0.02, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]}
    trackers:
      aurora:
        frame_id: generator
        reference_sensor: base
        reference_window_s: 2.0
        device: {port: /dev/ttyUSB1, baud: 115200, handshake: true, fast_mode: true}
      cameras: {pose: [1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0]}
    sensors:
      base:
        type: pose
        tracker: aurora
        arclength_m: 0.0
        noise_std: [0.001, 0.01]
        device: {serial_number: "3C5A0001"}
      coil:
        type: pose
        tracker: aurora
        topic: coil/pose
        message_type: geometry_msgs/msg/PoseStamped
        arclength_m: 0.3
        mount: [0.0, 0.01, 0.0, 0.0, 0.0, 0.0, 1.0]
        axes: ["x", "y", "z", "rx", "ry"]
        noise_std: [0.001, 0.01]
        use_message_covariance: true
        time_offset_s: -0.01
        drop_repeats: true
        sample_period_s: 0.015
        gate_sigma: 9.0
        robust_sigma: 4.0
        device: {port: 1, channel: 1, unit: 0, rom: /opt/coil.rom}
      marker:
        type: tf
        enabled: false
        tracker: cameras
        frame_id: cameras
        child_frame_id: marker
        arclength_m: 0.2
        noise_std: [0.002]
        options: {note: kept}
      gyro:
        type: gyro
        arclength_m: 0.15
        noise_std: [0.02]
        clip: 17.0
        bias: [0.01, 0.02, 0.03]
        bias_std: 0.004
        bias_walk_std: 0.001
        device: {bus: /dev/i2c-3, address: 107, rate_hz: 208.0, range_dps: 2000, bias_s: 2.0}
