"""The estimator process: the estimator node and the publisher node, on one thread."""

import sys
from typing import Any

from cr_gp_estimator.nodes.startup import catch_signals, pin_blas_threads


def main() -> int:
    # Both must precede the imports: BLAS reads its settings as it loads, and Ctrl-C may come meanwhile.
    pin_blas_threads()
    catch_signals()
    from cr_gp_estimator.nodes.estimator.node import EstimatorNode
    from cr_gp_estimator.nodes.estimator.publisher import PublisherNode
    from cr_gp_estimator.nodes.runtime import run

    def build() -> list[Any]:
        estimator = EstimatorNode()
        publisher = PublisherNode(estimator)
        estimator.consumers.append(publisher.publish)
        return [estimator, publisher]

    return run(build)


if __name__ == "__main__":
    sys.exit(main())
