"""Recordings in and estimates out: CSV files, rosbag2 and TUM.

Live nodes import from here, so nothing in this file may load rosbags.
"""

from cr_gp_estimator.recordings.reading import read_recording
from cr_gp_estimator.recordings.recording import Recording, Reference

__all__ = ["Recording", "Reference", "read_recording"]
