"""Measure the drivers against the emulators: their stamps, the cost of lost bytes, and recovery.

    python -m tools.bench.devices [stamps | losses | recovery]

`stamps` and `losses` run in virtual time and give the same figures anywhere. `recovery` needs ROS 2.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[2] / "test"))  # For the tests' rigs.

from cr_gp_estimator.devices.emulators.aurora_tools import EmulatedTool
from cr_gp_estimator.devices.emulators.faults import Faults
from support.devices import AuroraRig, MicrocontrollerRig, moving, numbered_gyro

RUNS = 40
RUN_S = 30.0
SINCE_S = (0.0, 0.5, 2.0, 5.0)
LATENCY_S = 0.012
BYTE_LOSS = 0.05
OUTAGES_S = (1.0, 1.7, 2.9, 4.3, 13.1)


def _aurora(**device: Any) -> Callable[[Faults, int], Any]:
    sensors = {"tip": {"port": 0}, "base": {"port": 1}}
    return lambda faults, seed: AuroraRig(
        sensors, [EmulatedTool(port, [moving()]) for port in range(2)], faults, seed=seed, **device
    )


def stamps() -> None:
    rigs = {
        "Aurora, 2 tools, 40 Hz": _aurora(),
        "Aurora, 2 tools, 66 Hz": _aurora(fast_mode=True),
        "Aurora, 2 tools, 40 Hz, 115200 baud": _aurora(baud=115200),
        "Aurora, 2 tools, 66 Hz, 115200 baud": _aurora(fast_mode=True, baud=115200),
        "ISM330DHCX, 104 Hz": lambda faults, seed: numbered_gyro(faults, seed=seed),
        "Microcontroller, 100 Hz": lambda faults, seed: MicrocontrollerRig(None, faults, seed=seed),
    }
    print(f"Largest stamp error in ms, latency aside, of {RUNS} runs of {RUN_S:g} s")
    print(f"{'clock error ±5 %, jitter 0-10 ms':38}" + "".join(f"{f'from {s:g} s':>12}" for s in SINCE_S))
    for name, make in rigs.items():
        worst_s = np.zeros(len(SINCE_S))
        for seed in range(RUNS):
            rig = make(Faults(0.05 * (-1) ** seed, LATENCY_S, jitter_s=0.01), seed)
            rig.run(RUN_S)
            errors_s = [rig.stamp_errors_s(start_s=rig.readings[0].time_s + since_s) for since_s in SINCE_S]
            worst_s = np.maximum(worst_s, [np.abs(errors - LATENCY_S).max() for errors in errors_s])
        print(f"{name:38}" + "".join(f"{1e3 * error_s:12.2f}" for error_s in worst_s), flush=True)


def losses() -> None:
    print(f"Two tools at 40 Hz, {100 * BYTE_LOSS:g} % of replies one byte short, {RUNS} runs of {RUN_S:g} s")
    for baud in (921600, 115200):
        rates_hz, gaps_s = [], []
        for seed in range(RUNS):
            rig = _aurora(baud=baud)(Faults(byte_loss=BYTE_LOSS), seed)
            rig.run(RUN_S)
            steps_s = np.diff([reading.time_s for reading in rig.of("tip")])
            rates_hz.append(1 / steps_s.mean())
            gaps_s.append(steps_s.max())
        print(f"{baud:7} baud: median {np.median(rates_hz):.1f} Hz, longest gap {1e3 * max(gaps_s):.0f} ms")


def recovery() -> None:
    from support.device_chain import DeviceChain
    from support.ros import RosDomain

    print(f"Seconds from replug until the estimate is back, after outages of {OUTAGES_S} s")
    with RosDomain() as ros, tempfile.TemporaryDirectory() as folder:
        chain = DeviceChain(ros, Path(folder), clock_error=0.05, jitter_s=0.002)
        for kind in ("trackers", "gyros"):
            times_s = []
            for outage_s in OUTAGES_S:
                chain.unplug(kind, outage_s)
                times_s.append(chain.replug(kind))
            print(f"{kind:10}" + "".join(f"{time_s:8.2f}" for time_s in times_s), flush=True)
        for process in chain.processes:
            process.stop_cleanly()


def main() -> None:
    parts = {"stamps": stamps, "losses": losses, "recovery": recovery}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", nargs="?", choices=parts, help="all by default")
    part = parser.parse_args().part
    for name in [part] if part else parts:
        parts[name]()


if __name__ == "__main__":
    main()
