"""What a sensor type can ask the estimator for, by listing it in `needs`. `error` gets it by that name."""

#: [M, 3]: the sensor's acceleration less gravity, along the same axes as `base_T_sensor`'s position.
ACCELERATION = "acceleration"
#: [M, tendons]: the tension of each of the sensor's `tendons`, at the base.
TENSIONS = "tensions"
#: [M, tendons]: how far each of the sensor's `tendons` has been pulled in from the rest shape.
TENDON_TRAVEL = "tendon_travel"
#: [M, 6]: the force and torque of all that lies beyond the nearest node, in the sensor's frame.
WRENCH = "wrench"

OF_MECHANICS = (TENSIONS, TENDON_TRAVEL, WRENCH)
#: Those that measure a force, and so tell how stiff the rod is.
FORCES = (TENSIONS, WRENCH)
