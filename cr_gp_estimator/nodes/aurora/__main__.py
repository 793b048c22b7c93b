"""Runs the node."""

import sys

from cr_gp_estimator.nodes.single_node import run_node


def main() -> int:
    return run_node("cr_gp_estimator.nodes.aurora.node", "AuroraNode")


if __name__ == "__main__":
    sys.exit(main())
