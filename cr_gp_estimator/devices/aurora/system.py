"""What an Aurora says of itself: its firmware, its measurement volumes and its hardware alerts."""

import re
from contextlib import suppress

from cr_gp_estimator.devices.aurora import protocol
from cr_gp_estimator.devices.aurora.link import Link
from cr_gp_estimator.devices.aurora.protocol import Refusal, UnexpectedReply, Volume
from cr_gp_estimator.devices.health import DeviceError

# Each kind of box, and the meaning of its alert bits from the lowest up (pp. 15, 16).
ALERTS = {
    "SCU": (
        "control unit",
        ("processing unit fault", "periphery fault", "field generator driver fault", "voltage fault"),
    ),
    "FG": ("field generator", ("communication fault", "defective coil", "no volume that suits the firmware")),
    "SIU": (
        "interface unit",
        ("processing unit fault", "communication fault", "analogue module fault", "incompatible firmware"),
    ),
}


def read_identity(link: Link) -> dict[str, object]:
    """The firmware, the API revision and the field generator's model, as far as the tracker tells them."""
    identity: dict[str, object] = {}
    for key, command, line in (
        ("firmware", ("VER", "5"), 0),
        ("api", ("APIREV", ""), 0),
        ("field_generator", ("VER", "7"), 1),
    ):
        identity[key] = "unknown"
        with suppress(Refusal, IndexError):
            identity[key] = repr(link.command(*command).split("\n")[line].strip())[1:-1]
    return identity


def read_volumes(link: Link) -> list[Volume]:
    """Empty if the tracker does not list them, which matters only to a user who wants to choose one."""
    with suppress(Refusal, UnexpectedReply):
        return protocol.parse_volumes(link.command("SFLIST", "03"))
    return []


def select_volume(link: Link, volumes: list[Volume], wanted: str) -> str:
    """Select the first volume of that shape, or the one of that number, and return its description."""
    if not wanted:
        return "the tracker's default"
    # A number is passed on even if the list could not be read.
    offered = volumes or ([Volume(int(wanted), "unlisted", "size unknown")] if wanted.isdigit() else [])
    for volume in offered:
        if wanted in (volume.shape, str(volume.number)):
            link.command("VSEL", f"{volume.number:X}")
            return f"{volume.number} ({volume.shape})"
    raise DeviceError(
        f"The Aurora on {link.path} has no volume '{wanted}'. Remove device.volume, or set it to one of "
        f"those that it lists: {'; '.join(map(str, volumes)) or 'none'}."
    )


def read_alerts(link: Link) -> list[str] | None:
    """The alerts that hold now, or None if the tracker cannot name them. Reading acknowledges them."""
    try:
        listing = link.command("GET", "Device.*")
        kinds = re.findall(r"Device\.Type\.(\d+)=(\w+)", listing)
        instances = dict(re.findall(r"Device\.Instance\.(\d+)=(\d+)", listing))
        alerts = [_box_alerts(link, kind, f"{kind}-{instances[index]}") for index, kind in kinds]
    except (Refusal, KeyError, ValueError):
        return None
    return [alert for of_box in alerts for alert in of_box] if kinds else None


def _box_alerts(link: Link, kind: str, box: str) -> list[str]:
    link.command("GET", f"{box}.Info.Status.New Alerts")  # Clears the flag, but holds only what changed.
    bits = int(link.command("GET", f"{box}.Info.Status.Alerts").rpartition("=")[2])
    name, meanings = ALERTS.get(kind, ("device", ()))
    return [
        f"{meanings[bit] if bit < len(meanings) else f'alert {1 << bit:08X}'} in the {name} {box}"
        for bit in range(32)
        if bits >> bit & 1
    ]
