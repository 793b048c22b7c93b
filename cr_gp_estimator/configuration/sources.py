"""Where a recording holds a sensor's or a reference's data, and what a reference marks."""

from __future__ import annotations

from dataclasses import dataclass

from cr_gp_estimator.configuration.setting import FRAME_NAME, TOPIC_NAME, Floats, pose, setting

_EULER_ORDERS = ("xyz", "xzy", "yxz", "yzx", "zxy", "zyx", "xyx", "xzx", "yxy", "yzy", "zxz", "zyz")
ROTATIONS = (
    *("xyzw", "wxyz", "rotation_vector", "matrix", "matrix_by_columns"),
    *(f"euler_{order}" for order in _EULER_ORDERS),
)


@dataclass(frozen=True)
class Source:
    """For recordings that are tables. Whatever is left out is taken from the file."""

    file: str = setting("Its file in the recording's folder; `<name>.csv` by default.", "")
    body: str = setting("Which of the file's bodies or tools it is; the one of its own name by default.", "")
    columns: tuple[str, ...] | None = setting(
        "The columns of a reading, in its order, by name or by number from 1.", None
    )
    units: tuple[str, ...] | None = setting(
        "Units such as `[mm, deg, ms]`. Each applies to the columns of its kind, whatever the header says.",
        None,
    )
    rotation: str | None = setting(
        "How an orientation is written: `xyzw`, `wxyz`, `rotation_vector`, `matrix`, `matrix_by_columns`, "
        "or an Euler order such as `euler_zyx`.",
        None,
        choices=ROTATIONS,
    )
    where: tuple[str, ...] | None = setting(
        "Take only the rows with these cells, such as `[status=1]`.",
        None,
        pattern=r"[^=]+=.*",
        pattern_hint="of the form COLUMN=VALUE",
    )
    time_column: str = setting("The column of the time, by name or by number from 1.", "")
    rate_hz: float | None = setting(
        "Frame numbers a second, or else rows a second, to use in place of a time.",
        None,
        at_least=1e-3,
        at_most=1e9,
    )
    time_shift_s: float = setting(
        "Added to the file's times, to put them on the clock of the other files.",
        0.0,
        at_least=-4e9,
        at_most=4e9,
    )


@dataclass(frozen=True)
class ReferenceMarker:
    """Ground truth for scoring and calibration. It never reaches the estimator."""

    arclength_m: float | None = setting(
        "Where it sits; by default, where the recording says.", None, at_least=0.0
    )
    mount: Floats = pose("Its pose in the backbone's frame at its arclength.")
    use_orientation: bool = setting("Whether its orientation counts, if the recording has one.", True)
    tracker: str = setting("The tracker whose frame it is recorded in; the base frame if empty.", "")
    base_reference: str = setting(
        "Another reference, on the base and recorded in the same frame, in place of `tracker`.", ""
    )
    time_offset_s: float = setting("Added to its stamps; minus its latency.", 0.0, at_least=-1.0, at_most=1.0)
    topic: str = setting("Its topic in a bag; `reference/<name>/pose` by default.", "", **TOPIC_NAME)
    child_frame_id: str = setting(
        "Its frame in a bag's TF, in place of a topic; looked up in its tracker's frame or the base's.",
        "",
        **FRAME_NAME,
    )
    source: Source | None = setting("Where a folder of tables holds it.", None)
