"""Where the nodes stand along the rod."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cr_gp_estimator.configuration.setting import Floats

if TYPE_CHECKING:
    from cr_gp_estimator.configuration.schema import Config

#: The least distance between two nodes, in robot lengths.
CLOSEST_NODES = 1e-3
_RELEASED_DEFAULT = 17
_MOST_SEGMENTS = 32
# An evenly spaced node this many spacings from a tendon's end gives way to it.
_GIVES_WAY = 0.3


def needed_nodes(config: Config) -> int:
    """The default count: four segments, and four more for every four places that have a sensor."""
    if not config.prior.is_derived:
        return _RELEASED_DEFAULT
    places = {sensor.arclength_m for sensor in config.enabled_sensors.values()} - {0.0}
    return min(4 * (len(places) // 4 + 1), _MOST_SEGMENTS) + 1


def even_arclengths_m(config: Config) -> Floats:
    robot = config.robot
    return tuple(robot.length_m * (index / (robot.nodes - 1)) for index in range(robot.nodes))


def node_arclengths_m(config: Config) -> Floats:
    """Strain jumps where a tendon ends, so a node stands on either side of each such place."""
    length_m, wanted_m = config.robot.length_m, config.robot.node_arclengths_m
    gap_m, jumps_m = CLOSEST_NODES * length_m, [0.0]
    for end_m in (
        sorted(t.end_m or length_m for t in config.mechanics.tendons.values()) if config.mechanics else ()
    ):
        if jumps_m[-1] + gap_m < end_m < length_m - 2 * gap_m:
            jumps_m += [end_m, end_m + gap_m]
    clearance_m = gap_m if wanted_m else max(_GIVES_WAY * length_m / (config.robot.nodes - 1), gap_m)
    inner_m = [
        place_m
        for place_m in (wanted_m or even_arclengths_m(config))[1:-1]
        if all(abs(place_m - jump_m) >= clearance_m for jump_m in jumps_m[1:])
    ]
    return (*sorted(jumps_m + inner_m), length_m)
