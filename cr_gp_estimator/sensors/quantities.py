"""The physical quantities that a sensor type can say it observes."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    columns: tuple[str, ...]  # its numbers in a reading, as a table names them
    unit: str  # of its error, which has three axes
    display_unit: str  # in which reports show that error
    display_scale: float  # display units in one `unit`


POSITION, ORIENTATION = "position", "orientation"
LINEAR_VELOCITY, ANGULAR_RATE = "linear_velocity", "angular_rate"
LINEAR_STRAIN, CURVATURE = "linear_strain", "curvature"
SPECIFIC_FORCE = "specific_force"
FORCE, TORQUE = "force", "torque"

QUANTITIES = {
    POSITION: Quantity(("x", "y", "z"), "m", "mm", 1e3),
    ORIENTATION: Quantity(("qx", "qy", "qz", "qw"), "rad", "mrad", 1e3),
    LINEAR_VELOCITY: Quantity(("vx", "vy", "vz"), "m/s", "mm/s", 1e3),
    ANGULAR_RATE: Quantity(("wx", "wy", "wz"), "rad/s", "mrad/s", 1e3),
    LINEAR_STRAIN: Quantity(("vx", "vy", "vz"), "1", "%", 1e2),  # shear and stretch
    CURVATURE: Quantity(("ux", "uy", "uz"), "rad/m", "rad/m", 1.0),  # with torsion
    SPECIFIC_FORCE: Quantity(("ax", "ay", "az"), "m/s^2", "m/s²", 1.0),
    FORCE: Quantity(("fx", "fy", "fz"), "N", "N", 1.0),
    TORQUE: Quantity(("tx", "ty", "tz"), "N m", "mN m", 1e3),
}
