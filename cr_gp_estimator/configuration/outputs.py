"""The settings of what is published."""

from __future__ import annotations

from dataclasses import dataclass

from cr_gp_estimator.configuration.setting import Floats, block, pose, setting


@dataclass(frozen=True)
class Frame:
    arclength_m: float = setting("Where the frame sits.", at_least=0.0)
    mount: Floats = pose("Its pose in the backbone's frame there.")


@dataclass(frozen=True)
class Outputs:
    samples: int = setting("Backbone samples published, base to tip.", 33, at_least=2, at_most=1000)
    frames: dict[str, Frame] = block("Named frames, each with TF and odometry. `tip` always exists.", dict)
