"""A tendon-driven robot solved from its mechanics, and its sensors. It knows nothing of the prior."""

from cr_gp_estimator.simulation.motion import Motion, simulate_motion
from cr_gp_estimator.simulation.sensors import in_dropout, noisy_values, simulate_sensors, true_values

__all__ = ["Motion", "in_dropout", "noisy_values", "simulate_motion", "simulate_sensors", "true_values"]
