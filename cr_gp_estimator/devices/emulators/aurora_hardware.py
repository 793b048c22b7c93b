"""The boxes that make up an emulated Aurora: their alerts, and the field generator's volumes."""

import math
from collections.abc import Sequence

BOXES = ("SCU-0", "FG-0", "SIU-1")

# A planar field generator's shape types and their parameters in millimetres.
VOLUMES = (("9", (-250, 250, -250, 250, -550, -50)), ("A", (50, 480, 50, 660, 0, 0)))


def volume_list() -> str:
    """The reply to SFLIST 03."""
    lines = (shape + "".join(f"{100 * mm:+07d}" for mm in (*sizes, 0, 0, 0, 0)) for shape, sizes in VOLUMES)
    return f"{len(VOLUMES):X}" + "".join(f"{line}11\n" for line in lines)


def in_volume(number: int, position_m: Sequence[float]) -> bool:
    shape, d = VOLUMES[number - 1]
    x, y, z = (1000 * value for value in position_m)
    if shape == "9":
        return d[0] <= x <= d[1] and d[2] <= y <= d[3] and d[4] <= z <= d[5]
    return -z >= d[0] and math.hypot(x, y) <= d[1] and d[2] <= math.hypot(x, y, z) <= d[3]


class AlertRegisters:
    def __init__(self) -> None:
        self.present = dict.fromkeys(BOXES, 0)
        self.unread: set[str] = set()

    def set(self, box: str, bits: int) -> None:
        """Raise alerts, or clear them with 0."""
        self.present[box] = bits
        self.unread.add(box)

    def reset(self) -> None:
        """A fault that lasts is found again."""
        self.unread = {box for box, bits in self.present.items() if bits}

    def get(self, parameter: str) -> str | None:
        """The reply to GET, or None for a parameter that is not about boxes or alerts."""
        if parameter == "Device.*":
            names = enumerate(box.split("-") for box in BOXES)
            return "\n".join(f"Device.Type.{i}={kind}\nDevice.Instance.{i}={n}" for i, (kind, n) in names)
        box, _, name = parameter.partition(".")
        if box not in BOXES or name not in ("Info.Status.Alerts", "Info.Status.New Alerts"):
            return None
        bits = self.present[box]
        if "New" in name:
            bits *= box in self.unread
            self.unread.discard(box)
        return f"{parameter}={bits}"
