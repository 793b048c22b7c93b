"""Starts a one-node process in such an order that Ctrl-C is clean even during the slow imports."""

from importlib import import_module

from cr_gp_estimator.nodes.startup import catch_signals, pin_blas_threads


def run_node(module: str, class_name: str) -> int:
    pin_blas_threads()
    catch_signals()
    from cr_gp_estimator.nodes.runtime import run

    node_class = getattr(import_module(module), class_name)
    return run(lambda: [node_class()])
