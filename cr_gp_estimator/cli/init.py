"""Write a short, commented configuration for your robot.

Given a recording, it finds the sensors in it, with their topics or files and their noise. It then warns if
the recording contradicts the result. On a terminal, it asks for what it needs unless you give --length.
Lines that are guesses are marked CHECK in the file.

Examples:
  cr-gp init my_bag --out my_robot.yaml
  cr-gp init my_bag --length 0.3 --at imu_mid=0.15 --mount tip=0,0,0.008 --out my_robot.yaml
  cr-gp init --length 0.1 --base turning --sensor coil=pose --at coil=0.1 --out catheter.yaml
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from cr_gp_estimator.cli import init_file, options
from cr_gp_estimator.cli.init_draft import BASES, Draft
from cr_gp_estimator.configuration import Config, from_parameters
from cr_gp_estimator.configuration.parameters import overridden
from cr_gp_estimator.configuration.storage import parse_yaml
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.status import fault_warnings
from cr_gp_estimator.evaluation.listings import aligned
from cr_gp_estimator.evaluation.residuals import setup_faults
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.recordings.outputs import check_output, new_file
from cr_gp_estimator.sensors import sensor_models


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "a bag or a folder of CSV files, from which to take the sensors"
    parser.add_argument("recording", type=options.path, nargs="?", metavar="RECORDING", help=about)
    about = "the configuration to write (default: my_robot.yaml)"
    parser.add_argument("--out", type=options.path, default="my_robot.yaml", metavar="FILE.yaml", help=about)
    options.add_force_argument(parser)

    robot = parser.add_argument_group("robot")
    robot.add_argument("--length", type=options.positive, metavar="METRES", help="the length of the backbone")
    about = "whether the base is fixed, turns about the backbone, or moves freely (default: clamped)"
    robot.add_argument("--base", choices=BASES, help=about)
    about = "the robot changes its length by more than a few percent"
    robot.add_argument("--extensible", action="store_true", help=about)
    about = "the axis along which the backbone leaves the base (default: as recorded, or else z)"
    robot.add_argument("--axis", choices=("x", "y", "z"), help=about)
    about = "gravity in the base frame, in m/s^2; accelerometers and --mass need it"
    robot.add_argument("--gravity", type=_numbers(3), metavar="X,Y,Z", help=about)

    sensors = parser.add_argument_group("sensors and references (each flag is repeatable)")
    for flag, parse, metavar, about in (
        ("sensor", options.assignment, "NAME=TYPE", "add a sensor, or say which type a recorded one is"),
        ("at", options.named_number, "NAME=METRES", "how far along the backbone it sits"),
        ("mount", _named(_numbers(3, 7)), "NAME=X,Y,Z[,QX,QY,QZ,QW]", "its offset from the backbone"),
        ("noise", _named(_numbers(1, 2, 3, 6)), "NAME=STD[,STD]", "its standard deviation in SI units"),
        ("reference", str, "NAME", "use a recorded pose or position as ground truth, not as a sensor"),
        ("skip", str, "NAME", "leave out a recorded sensor or reference"),
    ):
        sensors.add_argument(
            f"--{flag}", action="append", default=[], type=parse, metavar=metavar, help=about
        )  # type: ignore[arg-type]

    mechanics = parser.add_argument_group("mechanics (optional; all of these need --stiffness)")
    for flag, metavar, about in (
        ("stiffness", "EI", "the bending stiffness, in N m^2"),
        ("torsion-stiffness", "GJ", "the torsional stiffness, in N m^2 (default: three quarters of EI)"),
        ("axial-stiffness", "EA", "the axial stiffness, in N (default: the rod does not stretch)"),
        ("mass", "KG_PER_M", "the mass per metre of backbone; it needs --gravity"),
        ("friction", "MU", "the tendons' coefficient of friction (default: 0.1)"),
    ):
        mechanics.add_argument(f"--{flag}", type=options.finite, metavar=metavar, help=about)
    mechanics.add_argument(
        "--tendon",
        action="append",
        default=[],
        type=_named(_numbers(2, 3)),
        metavar="NAME=X,Y[,END]",
        help="a tendon's place in the cross-section, and the arclength where it ends, in metres; repeatable",
    )
    about = "add any other setting, such as window.rate_hz=60; repeatable"
    parser.add_argument(
        "--set", action="append", default=[], type=options.assignment, metavar="KEY=VALUE", help=about
    )


def run(args: argparse.Namespace) -> int:
    if args.out.suffix.lower() not in (".yaml", ".yml") or args.out.resolve().name == "metadata.yaml":
        raise InputError(f"{args.out} cannot be a configuration. Give --out a name such as my_robot.yaml.")
    check_output(args.out, args.force)
    draft = Draft(args, asks=args.length is None and sys.stdin.isatty())
    changes = {key: parse_yaml(text) for key, text in args.set}
    settings = overridden(draft.settings, changes)
    config = from_parameters(settings)
    sensor_models(config)
    if args.recording:
        _check_against(args.recording, config)
    notes = {key: note for key, note in draft.notes.items() if key not in changes}
    with new_file(args.out, args.force) as scratch:
        scratch.write_text(init_file.render(settings, notes), encoding="utf-8")

    rows = [["Sensor", "Type", "At m", "Noise"]]
    for name, sensor in config.sensors.items():
        noise = ", ".join(f"{std:g}" for std in sensor.noise_std)
        rows.append([name, sensor.type, f"{sensor.arclength_m:g}", noise])
    print(aligned(rows))
    if config.references:
        print(f"References: {', '.join(config.references)}.")
    advice = " Look over its lines marked CHECK." if notes else ""
    print(f"\nWrote {args.out}.{advice}")
    return 0


def _check_against(path: Path, config: Config) -> None:
    recording = read_recording(path, config)
    faults = setup_faults(config, recording.samples, *recording.span())
    for warning in (*recording.warnings, *fault_warnings(faults)):
        options.warn(warning)


def _numbers(*counts: int) -> Callable[[str], list[float]]:
    def numbers(text: str) -> list[float]:
        found = [options.finite(part) for part in text.strip("[] ").split(",")]
        if len(found) not in counts:
            wanted = " or ".join(map(str, counts))
            raise argparse.ArgumentTypeError(
                f"expected {wanted} numbers with commas between them, not '{text}'"
            )
        return found

    return numbers


def _named(parse: Callable[[str], list[float]]) -> Callable[[str], tuple[str, list[float]]]:
    def named(text: str) -> tuple[str, list[float]]:
        name, value = options.assignment(text)
        return name, parse(value)

    return named
