"""The simulated sensors' process."""

import sys

from cr_gp_estimator.nodes.driver_process import run_node


def main() -> int:
    return run_node("cr_gp_estimator.nodes.simulator_node", "SimulatorNode")


if __name__ == "__main__":
    sys.exit(main())
