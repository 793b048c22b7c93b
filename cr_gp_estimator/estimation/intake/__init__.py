"""From raw samples to trusted readings: stamps, frames, units, outliers and lost tracking."""
