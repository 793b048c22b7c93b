"""What the package's source imports."""

import ast
import re
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[2] / "cr_gp_estimator"
ROS = re.compile(r"rclpy|launch|launch_ros|tf2_\w+|ament_\w+|rosidl_\w+|\w+_(msgs|srvs|interfaces)")


def sources():
    """The text of each module, by its path inside the package."""
    return {file.relative_to(PACKAGE): file.read_text("utf-8") for file in sorted(PACKAGE.rglob("*.py"))}


def imports(path, source):
    """Every absolute dotted name that a module imports, inside functions too."""
    package = [PACKAGE.name, *Path(path).parts[:-1]]
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = package[: len(package) + 1 - node.level] if node.level else []
            yield from (".".join(filter(None, [*parents, node.module, a.name])) for a in node.names)
