"""An elastic rod with tendons: its wrench, its loads, and the contact that they add up to."""
