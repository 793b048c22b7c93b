"""Fitting a configuration to recordings."""

from cr_gp_estimator.calibration.procedure import Calibration, calibrate

__all__ = ["Calibration", "calibrate"]
