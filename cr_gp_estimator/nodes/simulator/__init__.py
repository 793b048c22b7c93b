"""The simulated sensors' process."""
