"""A tendon-driven robot solved from its mechanics, and its sensors. Nothing here knows the estimator's prior."""

from cr_gp_estimator.simulation.motion import Motion, simulate_motion
from cr_gp_estimator.simulation.sensors import simulate_sensors, true_values

__all__ = ["Motion", "simulate_motion", "simulate_sensors", "true_values"]
