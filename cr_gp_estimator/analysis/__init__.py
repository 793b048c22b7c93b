"""Scoring, reports and calibration: what is done with an estimate after the run."""
