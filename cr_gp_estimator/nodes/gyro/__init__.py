"""The gyro driver's process."""
