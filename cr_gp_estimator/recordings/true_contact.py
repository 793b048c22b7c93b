"""A recording's true contact: `contact.csv` in a folder, or `reference/contact/*` in a bag."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.messages.contact import assign_wrench
from cr_gp_estimator.messages.fields import Factory, set_stamp
from cr_gp_estimator.messages.names import CONTACT_TYPES, CONTACT_WRENCH, TRUE_ARCLENGTH, TRUE_WRENCH
from cr_gp_estimator.recordings.csv.table import read_table
from cr_gp_estimator.recordings.recording import TrueContact, stamp_ns
from cr_gp_estimator.recordings.streams import Stream

TABLE = "contact"
COLUMNS = ("s", "fx", "fy", "fz")
TORQUE_COLUMNS = ("tx", "ty", "tz")

WRENCH_TYPE, ARCLENGTH_TYPE = CONTACT_TYPES[CONTACT_WRENCH], "std_msgs/msg/Float64"


def read_true_contact(file: Path, warnings: list[str]) -> Stream | None:
    """Rows of the arclength and the wrench. A torque that is not given is zero."""
    try:
        table = read_table(file)
        if missing := [name for name in COLUMNS if name not in table.columns]:
            raise InputError(f"{file} has no column '{missing[0]}'. Give it t, {', '.join(COLUMNS)}.")
        values = table.values(
            [*COLUMNS, *TORQUE_COLUMNS] if {*TORQUE_COLUMNS} <= {*table.columns} else COLUMNS
        )
    except InputError as error:  # An estimate does not need it.
        warnings.append(f"The true contact was skipped. {error}")
        return None
    warnings += table.warnings
    return Stream(str(file), table.stamps_ns, np.pad(values, ((0, 0), (0, 7 - values.shape[1]))))


def true_contact_messages(
    contact: TrueContact, origin_ns: int, base_frame: str, new: Factory
) -> Iterator[tuple[int, str, Any, bool]]:
    """The stamp, the topic, the message, and whether it is latched. An arclength comes when it changes."""
    wrench, arclength = new(WRENCH_TYPE), new(ARCLENGTH_TYPE)
    wrench.header.frame_id, arclength.data = base_frame, math.nan
    for time_s, arclength_m, numbers in zip(
        contact.stamps_s, contact.arclength_m, contact.wrench, strict=True
    ):
        time_ns = stamp_ns(origin_ns, time_s)
        if time_ns >= 0 and arclength_m != arclength.data:
            arclength.data = float(arclength_m)
            yield time_ns, TRUE_ARCLENGTH, arclength, True
        set_stamp(wrench.header, time_ns)
        assign_wrench(wrench, numbers)
        yield time_ns, TRUE_WRENCH, wrench, False
