"""The Aurora driver's process."""
