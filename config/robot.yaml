# A robot with an NDI Aurora and two ISM330DHCX gyros. Copy this file and edit the lines marked EDIT:
#   cr-gp check --config my_robot.yaml
#   ros2 launch cr_gp_estimator robot.launch.py config:=my_robot.yaml
# docs/hardware.md covers wiring and the device blocks; docs/configuration.md lists every setting.
# Poses are [x, y, z (m), qx, qy, qz, qw]. Each _std is a standard deviation: one value, [linear, angular],
# or one value per axis.
/**:
  ros__parameters:
    format_version: 1
    robot:
      length_m: 0.466  # EDIT, and each arclength_m below
      nodes: 17  # evenly spaced, base to tip
      backbone_axis: z  # the body axis along the backbone
      base_frame: base
    trackers:
      aurora:
        # A sensor on the base locates the field generator, which may then stand anywhere.
        # Without one, remove this line and give the generator's `pose` in the base frame.
        reference_sensor: base_coil
        device:
          port: /dev/ttyUSB0  # EDIT; a name under /dev/serial/by-id survives replugging
          baud: 115200  # enough for four tools at 40 Hz; up to 921600 over USB
          fast_mode: false  # true gives 66 Hz in place of 40 Hz, with twice the noise
    sensors:
      base_coil:  # on aurora/base_coil/pose
        type: pose
        tracker: aurora
        arclength_m: 0.0
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]  # EDIT: its pose in the backbone's frame there
        noise_std: [0.00447214, 0.05]  # m, rad; field distortion included
        device:
          port: 0  # EDIT: as cr-gp check lists it, or in its place serial_number: "3C5A0001"
      tip_coil:
        type: pose
        tracker: aurora
        arclength_m: 0.466
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]  # EDIT
        noise_std: [0.00447214, 0.05]
        time_offset_s: 0.0  # minus the tracker's latency; cr-gp calibrate finds it
        # axes: [x, y, z, rx, ry]  # for a 5-DoF tool, which cannot measure its roll
        device:
          port: 1  # EDIT
          channel: 0  # 1 for the second sensor of a dual 5-DoF tool
          # rom: ~/tools/coil.rom  # for a sensor with no memory chip
      gyro_mid:  # on gyro/gyro_mid/imu
        type: gyro
        arclength_m: 0.233
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]  # EDIT: the chip's axes in the backbone's frame
        noise_std: 0.001  # rad/s
        device:
          bus: /dev/i2c-1  # EDIT: i2cdetect -l lists the buses
          address: 0x6A  # SDO low
          rate_hz: 104.0  # 12.5, 26, 52, 104, 208, 416, 833, 1666, 3332 or 6667
          range_dps: 1000  # deg/s: 125, 250, 500, 1000, 2000 or 4000
          bias_s: 1.0  # the robot must be still for this long at start
      gyro_tip:
        type: gyro
        arclength_m: 0.466
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]  # EDIT
        noise_std: 0.001
        device:
          bus: /dev/i2c-1  # EDIT
          address: 0x6B  # SDO high
          rate_hz: 104.0
          range_dps: 1000
          bias_s: 1.0
    window:
      rate_hz: 30.0  # time slices and outputs per second
      length_s: 0.1  # how late a sample may be and still count
    # The rest is that of tdcr.yaml, a 0.466 m tendon-driven robot. cr-gp calibrate fits it to yours.
    prior:
      acceleration_std: [2.12132, 34.641]  # how abruptly it moves (m/s^1.5, rad/s^1.5)
      strain_gradient_std: [0.34641, 12.2474]  # how its bend varies along the rod (1/m^0.5, rad/m^1.5)
      strain_rate_std: [0.34641, 38.7298]  # how fast its bend changes (1/s^0.5, rad/m/s^0.5)
    boundaries:
      base:  # clamped
        arclength_m: 0.0
        pose_std: [0.0034641, 0.0122474]  # m, rad
        strain_std: [0.0387298, 0.0387298, 0.0387298, 12.2474, 12.2474, 0.00387298]  # 1, rad/m
        twist_std: [3.87298, 3.87298]  # m/s, rad/s
