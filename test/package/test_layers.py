"""Imports point down the layers, and only nodes/ touches ROS."""

import subprocess
import sys
from pathlib import Path

import pytest

from support.imports import PACKAGE, ROS, imports, sources

# Lowest first. Layers of one rank may not import one another.
RANKS = [
    {"errors", "health"},
    {"files"},
    {"geometry"},
    {"configuration"},
    {"sensors"},
    {"estimation"},
    {"messages"},
    {"recordings", "simulation", "devices"},
    {"evaluation"},
    {"calibration"},
    {"nodes"},
    {"cli"},
    {"__init__", "__main__"},
]
RANK = {layer: rank for rank, layers in enumerate(RANKS) for layer in layers}
# Within estimation/, below its top.
INNER = ["solver", "model", "intake"]
LIVE_NODES = ["estimator", "aurora", "gyro", "emulator", "simulator"]


def violations(relative_path, source):
    layer = Path(relative_path).parts[0].removesuffix(".py")
    for name in imports(relative_path, source):
        top, target, *_ = [*name.split("."), ""]
        if ROS.fullmatch(top) and layer != "nodes":
            yield f"{relative_path} imports ROS: {name}"
        # Any other name of the top level is the public API, which stands on the estimator.
        upward = target != layer and RANK.get(target, RANK["estimation"]) >= RANK[layer]
        if top == PACKAGE.name and upward and target != "__version__":
            yield f"{relative_path} imports upward or sideways: {name}"


def test_the_package_keeps_to_its_layers():
    modules = sources()
    assert {path.parts[0].removesuffix(".py") for path in modules} == set(RANK)
    assert [breach for path, source in modules.items() for breach in violations(path, source)] == []


def test_the_estimators_folders_keep_to_their_layers():
    """The solver knows no rods or sensors, the model no intake, and none of them the estimator."""
    for path, source in sources().items():
        if path.parts[0] == "estimation" and path.parts[1] in INNER:
            below = INNER[: INNER.index(path.parts[1]) + 1]
            allowed = ["errors", "geometry", *(f"estimation.{layer}" for layer in below)]
            allowed += ["configuration", "sensors"] * ("model" in below) + ["estimation.status"] * (
                "intake" in below
            )
            ours = [name for name in imports(path, source) if name.startswith(f"{PACKAGE.name}.")]
            assert [name for name in ours if not name.partition(".")[2].startswith(tuple(allowed))] == [], (
                path
            )


@pytest.mark.parametrize(
    ("path", "source"),
    [
        ("geometry/a.py", "import cr_gp_estimator.sensors.samples"),
        ("geometry/a.py", "from cr_gp_estimator import Estimator"),
        ("devices/a.py", "from cr_gp_estimator import simulation"),
        ("devices/aurora/a.py", "from ...recordings import layout"),
        ("evaluation/a.py", "def f():\n    from cr_gp_estimator.cli.main import main"),
        ("cli/a.py", "import rclpy"),
        ("recordings/a.py", "from nav_msgs.msg import Path"),
    ],
)
def test_a_breach_is_noticed(path, source):
    assert len(list(violations(path, source))) == 1


def test_live_nodes_load_none_of_the_offline_libraries():
    pytest.importorskip("rclpy", reason="needs ROS 2 (rclpy)")
    modules = ["processes", *(f"{name}.{part}" for name in LIVE_NODES for part in ("__main__", "node"))]
    script = "".join(f"import cr_gp_estimator.nodes.{name}\n" for name in modules)
    script += "import sys; print(sorted({'rosbags', 'matplotlib', 'tqdm'} & set(sys.modules)))"
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=PACKAGE.parent, capture_output=True, text=True, check=False
    )
    assert result.stdout.strip() == "[]", result.stderr
