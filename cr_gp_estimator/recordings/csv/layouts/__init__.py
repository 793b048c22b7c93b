"""The layouts in which tools write tables. Each module knows one, and gives None for any other."""

from __future__ import annotations

from collections.abc import Sequence

from cr_gp_estimator.recordings.csv.header import Header, Page
from cr_gp_estimator.recordings.csv.layouts import euroc, motive, ndi, plain, qualisys, ros2_echo, tum, vicon

_DELIMITERS = ",;\t| "
_VENDORS = (ndi, motive, vicon, qualisys, tum, ros2_echo)


def find_header(lines: Sequence[str], body: str, message_types: Sequence[str]) -> tuple[Page, Header] | None:
    pages = [Page(lines, delimiter, body, message_types) for delimiter in _DELIMITERS]
    for vendor in _VENDORS:
        for page in pages:
            if header := vendor.header(page):
                return page, header
    if found := plain.named_header(pages):
        return found[0], euroc.translated(found[1])
    return plain.numbered_header(pages)
