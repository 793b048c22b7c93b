"""The estimator node and its publisher, which share a process."""
