"""Starting, stopping and keeping the line to an Aurora, against the emulator in virtual time."""

import numpy as np
import pytest

from cr_gp_estimator.devices.aurora.protocol import encode_command
from cr_gp_estimator.devices.emulators.faults import Faults
from cr_gp_estimator.health import Level
from support.devices import SPEED_M_S, AuroraRig

COMMANDS = ("APIREV", "RESET", "COMM", "VER", "INIT", "SFLIST", "PHSR", "PINIT", "PHINF", "PENA", "TSTART")


def left_tracking(baud):
    rig = AuroraRig()
    for command in (b"INIT ", b"PHSR ", b"PINIT 0A", b"PENA 0AD", b"TSTART "):
        rig.aurora.execute(command, 0.0)
    rig.aurora.baud = baud
    rig.line.write(b"BX:08", baud, 0.0)  # The last program died in the middle of a command.
    assert rig.aurora.tracking
    return rig


def tap(rig, change):
    """Let `change` see or alter what the host sends."""
    write = rig.write
    rig.write = lambda data: write(change(data) or data)


@pytest.mark.parametrize("baud", [1200, 9600, 14400, 115200, 921600])
@pytest.mark.parametrize("wrong_rate_restarts", [True, False])
def test_starts_from_a_tracker_left_tracking_at_any_rate(baud, wrong_rate_restarts):
    rig = left_tracking(baud)
    rig.line.wrong_rate_restarts = wrong_rate_restarts
    assert rig.run(2)["aurora"].message == "tracking at 921600 baud"
    assert rig.arrivals_s[0] < 1.5
    assert rig.breaks == (baud != 9600 and not wrong_rate_restarts)


@pytest.mark.parametrize("passes_breaks", [True, False])
def test_a_slow_restart_is_not_disturbed_at_other_rates(passes_breaks):
    rig, rates = left_tracking(921600), set()
    rig.line.restart_s, rig.passes_breaks = 11.5, passes_breaks
    tap(rig, lambda _: rates.add(rig.baudrate) if rig.time.now() < 11.5 else None)
    rig.run(13.5)
    assert (rates, len(rig.opened_s), rig.breaks) == ({9600}, 1, 1)
    assert rig.readings


def test_other_rates_are_searched_when_nothing_restarts_the_tracker():
    rig = left_tracking(57600)
    rig.line.wrong_rate_restarts = rig.passes_breaks = False
    assert rig.run(16)["tip"].message == "tracking"


@pytest.mark.parametrize("end_s", [0.3, 0.6, 1.0, 2.0, 2.01])
def test_closing_waits_its_turn_and_leaves_the_field_off_at_9600(end_s):
    rig = AuroraRig()
    rig.line.command_s = {"PINIT": 0.8, "BX": 0.015}
    rig.run(end_s)
    assert (rig.aurora.tracking, rig.aurora.baud, rig.aurora.handshake) == (False, 9600, False)
    assert (rig.line.early_commands, rig.breaks) == (0, 0)


def test_closing_in_a_long_command_sends_a_break_and_not_another_command():
    rig = AuroraRig()
    rig.line.command_s = {"TSTART": 9.0}
    rig.run(2)
    assert rig.time.now() < 3.5
    assert (rig.aurora.baud, rig.line.early_commands, rig.breaks) == (9600, 0, 1)


@pytest.mark.parametrize(
    "command_s", [{"PHSR": 1.2}, {"PENA": 9.5, "COMM": 9.5}, dict.fromkeys(COMMANDS, 1.2)], ids=len
)
def test_slow_commands_are_waited_for(command_s):
    rig = AuroraRig()
    rig.line.command_s = command_s
    health = rig.run(26)
    assert (health["aurora"].level, health["tip"].level) == (Level.OK, Level.OK)
    assert (rig.line.early_commands, len(rig.opened_s)) == (0, 1)


def test_a_command_that_is_never_answered_is_named_and_not_repeated():
    rig = AuroraRig()
    rig.line.command_s = {"PHSR": 60.0}
    assert "did not answer PHSR within 10 s" in rig.run(12)["aurora"].message
    assert rig.line.early_commands == 0


@pytest.mark.parametrize("baud", [921600, 115200])
@pytest.mark.parametrize("fragmented", [False, True])
def test_a_lost_byte_costs_at_most_two_frames_and_is_reported(baud, fragmented):
    rig = AuroraRig(faults=Faults(fragmented=fragmented), baud=baud)
    rig.set_at(1, rig.aurora.faults, byte_loss=0.05)
    during = rig.health_at(20.9)
    rig.set_at(21, rig.aurora.faults, byte_loss=0.0)
    after = rig.run(28)
    steps = np.round(np.diff([r.xyz_quat[0] for r in rig.of("tip", 1, 21)]) / SPEED_M_S / 0.025)
    assert len(steps) > 20 * 36
    assert steps.max() <= 3
    assert np.abs(rig.stamp_errors_s(start_s=2)).max() < 0.002
    assert during["aurora"].level == Level.WARN
    assert "% of the replies are lost" in during["aurora"].message
    assert after["aurora"].message == f"tracking at {baud} baud"
    assert after["aurora"].values["corrupt_replies"] > 30
    assert after["aurora"].values["missed_frames"] == (steps - 1).sum()


@pytest.mark.parametrize("share", [0.5, 1.0])
@pytest.mark.parametrize("good_baud", [230400, 115200])
def test_a_rate_at_which_tracking_replies_keep_failing_is_given_up(share, good_baud):
    """Short replies get through, so that the rate seems to work until tracking starts."""
    rig = AuroraRig()

    def damage(data):
        rig.aurora.faults.byte_loss = share * (data.startswith(b"BX") and rig.baudrate > good_baud)

    tap(rig, damage)
    health = rig.run(12)
    assert health["aurora"].message == f"tracking at {good_baud} baud, as 921600 did not work. Lower baud"
    assert len(rig.of("tip", 5, 10)) == pytest.approx(200, abs=1)
    assert np.abs(rig.stamp_errors_s(start_s=5)).max() < 0.002


def test_a_line_that_fails_at_every_rate_is_an_error_and_a_new_cable_gets_the_full_rate():
    rig = AuroraRig()
    rig.set_at(1, rig.aurora.faults, byte_loss=1.0)
    during = rig.health_at(19)
    rig.time.at(20, rig.unplug)
    rig.set_at(21, rig.aurora.faults, byte_loss=0.0)
    rig.time.at(23, rig.plug)
    assert rig.run(26)["aurora"].message == "tracking at 921600 baud"
    assert during["aurora"].level == Level.ERROR


def test_a_rate_that_the_cable_cannot_carry_is_given_up():
    rig = AuroraRig()
    tap(rig, lambda data: bytes(len(data)) if rig.baudrate == 921600 else None)
    assert "tracking at 230400 baud" in rig.run(13)["aurora"].message


def test_a_rate_that_the_firmware_lacks_is_given_up():
    health = AuroraRig(firmware=8).run(2)["aurora"]
    assert (health.level, health.values["baud"]) == (Level.WARN, 115200)
    assert "921600 did not work" in health.message


@pytest.mark.parametrize(
    ("device", "settings"),
    [
        ({}, "60001"),
        ({"handshake": False}, "60000"),
        ({"baud": 115200}, "50000"),
        ({"baud": 230400, "handshake": True}, "A0001"),
    ],
)
def test_handshake_is_agreed_at_both_ends_and_is_the_default_over_usb(device, settings):
    rig = AuroraRig(**device)
    rig.driver.open()
    assert encode_command("COMM", settings) in rig.sent
    assert rig.rtscts == rig.aurora.handshake == settings.endswith("1")
