"""The `mechanics` block: what a data sheet says of the rod and its tendons."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cr_gp_estimator.configuration.setting import Floats, block, setting
from cr_gp_estimator.errors import InputError, suggest

if TYPE_CHECKING:
    from cr_gp_estimator.configuration.schema import Config

MAX_TENDONS = 48


def _positive(doc: str, *default: Any) -> Any:
    return setting(doc, *default, at_least=1e-15, at_most=1e15)


@dataclass(frozen=True)
class Tendon:
    """It runs parallel to the backbone, from the base to where it is fixed."""

    offset_m: Floats = setting(
        "Its place in the cross-section: x, y for a backbone along z; y, z along x; z, x along y.", sizes=(2,)
    )
    end_m: float | None = setting("The arclength where it ends; the tip by default.", None, above=0.0)


@dataclass(frozen=True)
class Section:
    """The rod at one arclength. Values vary linearly between sections, and not at all beyond."""

    arclength_m: float = setting("Where it applies.", at_least=0.0)
    bending_stiffness_nm2: float | None = _positive("EI there; the rod's own by default.", None)
    torsion_stiffness_nm2: float | None = _positive("GJ there; in proportion to EI by default.", None)
    axial_stiffness_n: float | None = _positive("EA there; the rod's own by default.", None)
    mass_kg_m: float | None = setting("Mass per length there; the rod's own by default.", None, at_least=0.0)
    rest_curvature_rad_m: Floats | None = setting(
        "Rest curvature there; the rod's own by default.", None, sizes=(3,)
    )


@dataclass(frozen=True)
class Mechanics:
    bending_stiffness_nm2: float = _positive("EI, the moment that bends the rod by 1 rad/m.")
    torsion_stiffness_nm2: float | None = _positive(
        "GJ; three quarters of EI by default, as for a round rod.", None
    )
    axial_stiffness_n: float | None = _positive(
        "EA; the rod is rigid along its length if this is absent.", None
    )
    mass_kg_m: float = setting(
        "Mass per length, which gives weight and inertia.", 0.0, at_least=0.0, at_most=1e6
    )
    rest_curvature_rad_m: Floats | None = setting(
        "The unloaded rod's curvature and torsion about x, y and z; that of `prior.profile` by default.",
        None,
        sizes=(3,),
    )
    friction: float = setting(
        "The tendons' coefficient of friction, from which its estimate starts.",
        0.1,
        at_least=0.0,
        at_most=2.0,
    )
    sections: dict[str, Section] = block("Named places along a rod whose properties vary.", dict)
    tendons: dict[str, Tendon] = block("The tendons, by name.", dict)


def check_mechanics(config: Config) -> None:
    mechanics, length_m = config.mechanics, config.robot.length_m
    tendons = mechanics.tendons if mechanics else {}
    for name, sensor in config.enabled_sensors.items():
        for tendon in sensor.tendons or ():
            if tendon not in tendons:
                raise InputError(
                    f"'sensors.{name}.tendons' names '{tendon}', which has no block in 'mechanics.tendons'. "
                    + (suggest(tendon, tendons) if tendons else "Add one.")
                )
        if len(set(sensor.tendons or ())) < len(sensor.tendons or ()):
            raise InputError(f"'sensors.{name}.tendons' names a tendon twice. Keep one.")
    if mechanics is None:
        return
    if len(tendons) > MAX_TENDONS:
        raise InputError(f"'mechanics.tendons' has over {MAX_TENDONS} tendons. Merge those that pull alike.")
    places_m = {f"tendons.{name}.end_m": tendon.end_m or 0.0 for name, tendon in tendons.items()}
    places_m |= {
        f"sections.{name}.arclength_m": part.arclength_m for name, part in mechanics.sections.items()
    }
    for key, place_m in places_m.items():
        if place_m > length_m * (1 + 1e-9):
            raise InputError(
                f"'mechanics.{key}' is {place_m:g}, beyond the robot's length of {length_m:g}. "
                "Give it in metres from the base."
            )
    for name, block_ in tendons.items():
        if not 0 < max(map(abs, block_.offset_m)) < length_m:
            raise InputError(
                f"'mechanics.tendons.{name}.offset_m' must be off the backbone, by less than the robot's "
                "length. Give it in metres."
            )
    heavy = mechanics.mass_kg_m or any(section.mass_kg_m for section in mechanics.sections.values())
    if heavy and config.robot.gravity_m_s2 is None:
        raise InputError(
            "'mechanics' has a mass, so give 'robot.gravity_m_s2', such as [0.0, 0.0, -9.81] for a robot "
            "that stands upright along z."
        )
