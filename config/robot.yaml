# A robot with an NDI Aurora and two ISM330DHCX gyros. Copy this file and edit the lines marked EDIT:
#   cr-gp check --config my_robot.yaml
#   ros2 launch cr_gp_estimator robot.launch.py config:=my_robot.yaml
# For other sensors, cr-gp init writes such a file.
# docs/hardware.md covers wiring and the device blocks; docs/parameters.md lists every setting.
# Poses are [x, y, z (m), qx, qy, qz, qw]. Each _std is a standard deviation: one value, [linear, angular],
# or one value per axis.
/**:
  ros__parameters:
    format_version: 1
    robot:
      length_m: 0.466  # EDIT, and each arclength_m below
      base: clamped  # or turning (about the backbone), or free
      extensible: false  # true if its length changes by more than a few percent
      backbone_axis: z  # the body axis along the backbone
    trackers:
      aurora:
        # A sensor on the base locates the field generator, which may then stand anywhere.
        # Without one, remove this line and give the generator's `pose` in the base frame.
        reference_sensor: base_coil
        device:
          port: /dev/ttyUSB0  # EDIT; a name under /dev/serial/by-id survives replugging
          baud: 921600  # over USB; 115200 over RS-232
          # The dome reaches 480 mm to each side, and the cube only 250 mm. EDIT if cr-gp check lists no dome.
          volume: dome
          fast_mode: false  # true gives 66 Hz in place of 40 Hz, with twice the noise
    sensors:
      base_coil:  # on aurora/base_coil/pose
        type: pose
        tracker: aurora
        arclength_m: 0.0
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]  # EDIT: its pose in the backbone's frame there
        noise_std: [0.0007, 0.005]  # m, rad; from the data sheet, or more near metal
        gate_sigma: 10.0  # reject a sample this far from all the rest
        device:
          port: 0  # EDIT: as cr-gp check lists it, or in its place serial_number: "3C5A0001"
      tip_coil:
        type: pose
        tracker: aurora
        arclength_m: 0.466
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]  # EDIT
        noise_std: [0.0007, 0.005]
        gate_sigma: 10.0
        # axes: [x, y, z, rx, ry]  # for a 5-DoF tool, which cannot measure its roll
        device:
          port: 1  # EDIT
          # channel: 1  # for the second sensor of a dual 5-DoF tool
          # rom: ~/tools/coil.rom  # for a sensor with no memory chip
      gyro_mid:  # on gyro/gyro_mid/imu
        type: gyro
        arclength_m: 0.233
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]  # EDIT: the chip's axes in the backbone's frame
        noise_std: 0.005  # rad/s
        bias_std: 0.005  # rad/s; what the driver leaves of the bias is estimated online
        gate_sigma: 10.0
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
        noise_std: 0.005
        bias_std: 0.005
        gate_sigma: 10.0
        device:
          bus: /dev/i2c-1  # EDIT
          address: 0x6B  # SDO high
          rate_hz: 104.0
          range_dps: 1000
          bias_s: 1.0
