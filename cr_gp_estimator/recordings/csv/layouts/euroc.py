"""The EuRoC data set's names, such as `w_RS_S_x [rad s^-1]`: a quantity, its frames and an axis."""

from __future__ import annotations

import re
from dataclasses import replace

from cr_gp_estimator.recordings.csv.header import Header

_NAME = re.compile(r"([pqvwa])_rs_(?:[rs]_)?([xyzw])")


def translated(header: Header) -> Header:
    """The same header with plain names, if it has any of these."""
    columns = [
        replace(column, name=match[1] + match[2]) if (match := _NAME.fullmatch(column.name)) else column
        for column in header.columns
    ]
    return header if columns == list(header.columns) else replace(header, layout="EuRoC", columns=columns)
