"""Write a recording of a simulated tendon-driven robot, with ground truth.

The robot has the configuration's length, axis and sensors. Its tendons move it, and it is pushed now
and then. If the configuration has a `mechanics` block, the robot has that stiffness, mass and those
tendons, and the recording holds the true push as well.

Example:
  cr-gp simulate my_bag --config demo_contact
"""

from __future__ import annotations

import argparse

import numpy as np

from cr_gp_estimator.cli import options
from cr_gp_estimator.configuration.urdf import require_mounts
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.nodes.demo.world import true_contact
from cr_gp_estimator.recordings import Recording, Reference
from cr_gp_estimator.recordings.csv.folder import write_folder
from cr_gp_estimator.recordings.sensor_bag import write_bag
from cr_gp_estimator.simulation import simulate_motion, simulate_sensors
from cr_gp_estimator.simulation.sensors import NOISE_SOURCES

MAX_DURATION_S = 7200.0
MAX_REFERENCES = 33
REFERENCE_RATE_HZ = 50.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    seconds = options.within(0.1, MAX_DURATION_S)
    parser.add_argument("out", type=options.path, metavar="OUT", help="the new folder")
    parser.add_argument("--to", choices=("bag", "csv"), default="bag", help="what to write (default: bag)")
    parser.add_argument(
        "--duration", type=seconds, default=20.0, metavar="S", help="seconds to record (default: 20)"
    )
    parser.add_argument("--seed", type=int, default=0, help="chooses the motion and the noise (default: 0)")
    options.add_force_argument(parser)
    robot = parser.add_argument_group("robot")
    robot.add_argument(
        "--segments",
        type=int,
        choices=(1, 2, 3),
        help="of three tendons each, for a robot without `mechanics` (default: 2)",
    )
    robot.add_argument(
        "--extensible", action="store_true", help="shrink to zero length and back once a period"
    )
    robot.add_argument(
        "--period",
        type=seconds,
        default=20.0,
        metavar="S",
        help="the motion repeats after this (default: 20)",
    )
    sensors = parser.add_argument_group("sensors")
    sensors.add_argument(
        "--noise",
        choices=NOISE_SOURCES,
        default="device",
        help="that of typical devices (the default), the configuration's noise_std and bias_std, or none",
    )
    sensors.add_argument(
        "--no-dropout", action="store_true", help="do not silence the tip's sensor once a period"
    )
    sensors.add_argument(
        "--rate",
        action="append",
        default=[],
        type=options.named_number,
        metavar="SENSOR=HZ",
        help="a sensor's samples per second; repeatable",
    )
    sensors.add_argument(
        "--references",
        type=int,
        default=5,
        metavar="N",
        help="how many true poses to record, evenly spaced from base to tip (default: 5)",
    )
    options.add_config_arguments(parser, solver=False)


def run(args: argparse.Namespace) -> int:
    config = options.config_from(args)
    require_mounts(config)
    if not 0 <= args.references <= MAX_REFERENCES:
        raise InputError(f"--references must be between 0 and {MAX_REFERENCES}.")
    if args.seed < 0:
        raise InputError("--seed must be 0 or more.")
    if args.segments and config.mechanics:
        options.warn("--segments is ignored, because the configuration's 'mechanics' gives the tendons.")
    motion = simulate_motion(config, args.segments or 2, args.extensible, args.period, args.seed)
    samples = simulate_sensors(
        motion, config, args.duration, args.seed, args.noise, not args.no_dropout, dict(args.rate)
    )
    times_s = np.arange(1, int(args.duration * REFERENCE_RATE_HZ) + 1) / REFERENCE_RATE_HZ
    # Counted from the tip, so that a single one sits there.
    arclengths_m = np.linspace(motion.length_m, 0.0, args.references)[::-1].tolist()
    references = {
        f"truth{index}": Reference(arclength_m, times_s, motion.pose(arclength_m, times_s))
        for index, arclength_m in enumerate(arclengths_m)
    }
    contact = true_contact(motion, times_s) if config.mechanics else None
    recording = Recording(0, samples, references, true_contact=contact)
    if args.to == "csv":
        write_folder(args.out, recording, config, args.force)
    else:
        with options.progress_bar("Writing") as progress:
            write_bag(args.out, recording, config, args.force, progress)
    truths = f"{len(references)} references" + (" and the true contact" if contact else "")
    print(f"Wrote {args.out}: {args.duration:g} s of {', '.join(samples)}; {truths}.")
    return 0
