"""cr-gp: estimate the shape of a continuum robot, with its uncertainty."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from cr_gp_estimator import __version__
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.nodes.startup import pin_blas_threads

# Only the chosen command is imported, so that none needs another's dependencies.
COMMANDS = {
    "demo": "run the estimator live on a simulated robot",
    "init": "write a configuration for your robot",
    "check": "validate a configuration and list the devices found",
    "inspect": "show what a recording holds and how it would be read",
    "estimate": "estimate the shape from a recording",
    "evaluate": "score an estimate and write a report",
    "calibrate": "fit a configuration to recordings",
    "simulate": "write a recording of a simulated robot, with ground truth",
    "convert": "turn a folder of CSV files into a bag, or back",
    "play": "play a recording onto ROS topics, with /clock",
}
_OUT_OF_MEMORY = (
    "memory ran out. Work on a shorter part (--start and --end, or --duration), or with fewer --nodes."
)


def main(argv: Sequence[str] | None = None) -> int:
    pin_blas_threads()
    try:
        return _run(list(sys.argv[1:] if argv is None else argv))
    except InputError as error:
        print(f"cr-gp: {error}", file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        print(f"cr-gp: {_missing(error.name or '')}", file=sys.stderr)
        return 2
    except MemoryError:
        print(f"cr-gp: {_OUT_OF_MEMORY}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again at exit
        return 141


def _run(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="cr-gp", description=__doc__)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        if argv[:1] == [name]:
            module = import_module(f"cr_gp_estimator.cli.{name}")
            command.description = module.__doc__
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    args = parser.parse_args(argv)
    return int(args.run(args))


def _missing(module: str) -> str:
    package = module.split(".")[0]
    if package in ("rclpy", "std_srvs", "builtin_interfaces") or package.endswith("_msgs"):
        return (
            f"this command needs ROS 2 ('{package}' is missing). Source it, or use a checkout's `make env`."
        )
    distribution = {"serial": "pyserial", "yaml": "PyYAML"}.get(package, package)
    return f"this command needs the Python module '{module}'. Install it: pip install {distribution}"
