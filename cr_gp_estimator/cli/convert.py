"""Turn a folder of CSV files into a bag, or a bag into a folder of CSV files.

The configuration says which sensors to take and their topics. Stamps are kept as they are,
and references keep their arclengths and the frames that they were recorded in.
"""

from __future__ import annotations

import argparse
from dataclasses import replace

from cr_gp_estimator.cli import options
from cr_gp_estimator.cli.overwriting import check_apart
from cr_gp_estimator.recordings.csv.folder import write_folder
from cr_gp_estimator.recordings.paths import is_bag
from cr_gp_estimator.recordings.reading import read_as_recorded
from cr_gp_estimator.recordings.recording import stamp_ns
from cr_gp_estimator.recordings.sensor_bag import write_bag

MAX_SHIFT_S = 2.0**31


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_recording_arguments(parser, span=False)
    parser.add_argument("out", type=options.path, metavar="OUT", help="the new folder")
    parser.add_argument("--to", choices=("bag", "csv"), help="what to write (default: the other kind)")
    parser.add_argument(
        "--shift",
        type=options.within(-MAX_SHIFT_S, MAX_SHIFT_S),
        default=0.0,
        metavar="S",
        help="add this to every stamp",
    )
    options.add_force_argument(parser)
    options.add_config_arguments(parser, solver=False)


def run(args: argparse.Namespace) -> int:
    config = options.config_from(args)
    check_apart(args, args.recording, args.out)
    recording = options.recording_from(args, config, read=read_as_recorded)
    recording = replace(recording, origin_ns=stamp_ns(recording.origin_ns, args.shift))
    kind = args.to or ("csv" if is_bag(args.recording.expanduser()) else "bag")
    if kind == "csv":
        write_folder(args.out, recording, config, args.force)
    else:
        with options.progress_bar("Writing") as progress:
            left_out = write_bag(args.out, recording, config, args.force, progress)
        if left_out:
            options.warn(
                f"left out {left_out} sample(s) stamped before 0, where ROS has no time. "
                "To keep them, move every stamp with --shift SECONDS."
            )
    described = [name for name, sensor in config.enabled_sensors.items() if sensor.source]
    described += [name for name, marker in config.references.items() if marker.source]
    if kind == "csv" and described:
        options.warn(
            "the new files have plain columns in SI units. Read them without the 'source' of "
            f"{', '.join(described)}."
        )
    print(
        f"Wrote {args.out}: sensors {', '.join(recording.samples)}; {len(recording.references)} references."
    )
    return 0
