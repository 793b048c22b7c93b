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
    tf: str = setting(
        "Which frames go to TF: `all`, the `named` ones and the trackers', or `none`.",
        "all",
        choices=("all", "named", "none"),
    )
    tf_time_offset_s: float = setting(
        "TF is predicted, and stamped, this far ahead of the other outputs.", 0.0, at_least=0.0, at_most=0.5
    )
    backbone_rate_hz: float | None = setting(
        "Live, publish `backbone/*` and the samples' TF frames only this often. By default, at every step.",
        None,
        above=0.0,
    )
    step_on: tuple[str, ...] | None = setting(
        "Live, step as soon as a sample of one of these sensors arrives, without waiting for the timer.", None
    )
    frames: dict[str, Frame] = block("Named frames, each with TF and odometry. `tip` always exists.", dict)
