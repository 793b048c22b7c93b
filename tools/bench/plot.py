"""The cost of a live step against the number of nodes and the window's length."""

from matplotlib.figure import Figure

from tools.bench.workload import medians

NODES = (5, 9, 13, 17, 25, 33)
WINDOWS_S = (0.0, 0.1, 0.2, 0.5, 1.0)


def draw(path):
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    by_nodes, by_window = figure.subplots(1, 2, sharey=True)
    sweeps = (
        (by_nodes, "nodes", NODES, {}, "with the C kernels"),
        (by_nodes, "nodes", NODES, {"kernels": False}, "numpy and scipy alone"),
        *((by_window, "window_s", WINDOWS_S, {"nodes": nodes}, f"{nodes} nodes") for nodes in (17, 5)),
    )
    for axes, key, values, settings, label in sweeps:
        runs = medians([{**settings, key: value} for value in values], rounds=1)
        costs = [1e3 * figures["mean_s"] for figures in runs]
        axes.plot(values, costs, "o-", label=label)
    for axes, label in ((by_nodes, "nodes (0.1 s window)"), (by_window, "window (s)")):
        axes.axhline(1000 / 30, color="grey", linestyle="--", label="30 Hz")
        axes.set(xlabel=label, yscale="log")
        axes.grid(alpha=0.3, which="both")
        axes.legend(fontsize=8)
    by_nodes.set(ylabel="mean step (ms)", xticks=NODES)
    figure.savefig(path, dpi=100)
