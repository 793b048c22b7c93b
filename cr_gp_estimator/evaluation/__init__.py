"""Scores of an estimate against references, the health of its sensors, and the report."""
