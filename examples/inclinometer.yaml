# A robot whose only sensors are two inclinometers, a type that inclinometer.py defines.
/**:
  ros__parameters:
    robot:
      length_m: 0.466
      nodes: 9
    prior:
      acceleration_std: [2.0, 30.0]
      # Nothing here measures stretch, shear or heading, so the prior holds them: a stiff, untwisted rod.
      strain_gradient_std: [0.01, 0.01, 0.01, 10.0, 10.0, 0.1]
      strain_rate_std: [0.01, 0.01, 0.01, 10.0, 10.0, 0.1]
    boundaries:
      base:
        arclength_m: 0.0
        pose_std: [0.0001, 0.001]
        strain_std: [0.001, 0.001, 0.001, 10.0, 10.0, 0.01]
        twist_std: [0.001, 0.001]
    sensors:
      tilt_mid:
        type: inclinometer:Inclinometer  # module:Class, found on Python's path
        topic: tilt_mid/imu
        arclength_m: 0.233
        noise_std: 0.1  # m/s^2
        options:  # free settings, which the class reads
          up_m_s2: [0.0, 0.0, 9.81]  # what it reads at rest in the base frame
      tilt_tip:
        type: inclinometer:Inclinometer
        topic: tilt_tip/imu
        arclength_m: 0.466
        noise_std: 0.1
        options:
          up_m_s2: [0.0, 0.0, 9.81]
