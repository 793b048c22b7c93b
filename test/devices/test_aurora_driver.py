import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cr_gp_estimator.configuration import updated
from cr_gp_estimator.devices.aurora.protocol import encode_command
from cr_gp_estimator.devices.emulators.aurora import text_reply
from cr_gp_estimator.devices.emulators.aurora_tools import EmulatedTool
from cr_gp_estimator.devices.emulators.faults import Faults
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.health import Level
from support.devices import FIVE_AXES, SPEED_M_S, AuroraRig, moving


def measured_steps_s(readings):
    return np.diff([reading.xyz_quat[0] / SPEED_M_S for reading in readings])


def tool_of(rig, sensor):
    return {round(reading.xyz_quat[1], 4) for reading in rig.of(sensor)}


@pytest.mark.parametrize(("fast_mode", "period_s"), [(False, 0.025), (True, 0.015)])
@pytest.mark.parametrize("firmware", [8, 15])
def test_every_frame_is_published_once(fast_mode, period_s, firmware):
    rig = AuroraRig(fast_mode=fast_mode, baud=115200, firmware=firmware)
    health = rig.run(6)
    assert measured_steps_s(rig.of("tip", 2)) == pytest.approx(period_s, abs=1e-5)
    assert rig.readings[0].xyz_quat[1:] == pytest.approx(moving()(0)[1:])
    assert health["aurora"].level == health["tip"].level == Level.OK
    assert health["tip"].values["rate_hz"] == pytest.approx(1 / period_s, abs=1)
    assert health["tip"].values["indicator"] == 0.05
    assert rig.line.early_commands == 0


def test_polls_follow_the_frames_closely():
    rig = AuroraRig(faults=Faults(clock_error=0.05))
    rig.time.at(2, rig.sent.clear)
    rig.run(10)
    ages_s = np.subtract(rig.arrivals_s, [reading.xyz_quat[0] / SPEED_M_S for reading in rig.readings])
    assert ages_s[80:].max() < 0.005
    assert sum(command.startswith(b"BX") for command in rig.sent) < 1.3 * len(rig.of("tip", 2))


@pytest.mark.parametrize(("baud", "level"), [(921600, Level.OK), (115200, Level.WARN)])
def test_eight_tools_on_two_units(baud, level):
    places = {f"s{index}": {"unit": index // 4, "port": index % 4} for index in range(8)}
    tools = [EmulatedTool(sources=[moving(index)], **place) for index, place in enumerate(places.values())]
    rig = AuroraRig(places, tools[::-1], baud=baud)
    health = rig.run(4)
    assert [tool_of(rig, name) for name in places] == [{index} for index in range(8)]
    assert health["aurora"].level == level
    assert (health["s7"].values["rate_hz"] > 39) == (level == Level.OK)


def test_tools_by_serial_number_and_mistaken_names():
    tools = [
        EmulatedTool(0, [moving(1)], serial_number="3C5A0001"),
        EmulatedTool(0, [moving(2)], serial_number="3C5A0002", unit=1),
        EmulatedTool(1, [moving(3)]),
    ]
    sensors = {
        "tip": {"serial_number": "3c5a0002"},
        "twice": {"unit": 1, "port": 0},
        "vague": {"port": 0},
        "nowhere": {"port": 3},
    }
    rig = AuroraRig(sensors, tools)
    health = rig.run(2)
    assert tool_of(rig, "tip") == {2}
    assert {reading.sensor for reading in rig.readings} == {"tip"}
    assert [health[name].message.split(":")[0] for name in sensors] == [
        "tracking",
        "taken",
        "ambiguous",
        "absent",
    ]
    assert 'port 0, channel 0, serial_number "3C5A0001", 6-DoF' in health["nowhere"].message
    assert sum(command.startswith(b"PENA") for command in rig.sent) == 1


@pytest.mark.parametrize("firmware", [8, 15])
def test_dual_five_dof_tool(firmware):
    sensors = {name: {"port": 2, "channel": channel, "axes": FIVE_AXES} for channel, name in enumerate("ab")}
    rig = AuroraRig(sensors, [EmulatedTool(2, [moving(1), moving(2)], dof=5)], firmware=firmware)
    rig.run(2)
    assert (tool_of(rig, "a"), tool_of(rig, "b")) == ({1}, {2})
    reported, true = Rotation.from_quat(rig.readings[0].xyz_quat[3:]), Rotation.from_quat(moving()(0)[3:])
    assert reported.apply([0, 0, 1]) == pytest.approx(true.apply([0, 0, 1]), abs=1e-6)
    assert (reported.inv() * true).magnitude() > 1


@pytest.mark.parametrize("firmware", [8, 15])
@pytest.mark.parametrize("axes", [{}, {"axes": ["x", "y", "z", "rz"]}])
def test_five_dof_tool_is_withheld_while_its_roll_would_be_believed(firmware, axes):
    rig = AuroraRig({"tip": {"port": 0, **axes}}, [EmulatedTool(0, [moving()], dof=5)], firmware=firmware)
    health = rig.run(2)
    assert rig.readings == []
    assert health["tip"].level == Level.ERROR
    assert "Set sensors.tip.axes to [x, y, z, rx, ry]" in health["tip"].message


def test_five_dof_tool_cannot_be_the_reference():
    rig = AuroraRig(tools=[EmulatedTool(0, [moving()], dof=5)])
    rig.config = updated(
        rig.config, {"sensors.tip.arclength_m": 0, "trackers.aurora.reference_sensor": "tip"}
    )
    rig.supervise(rig.make_driver())
    assert "Use a 6-DoF tool as the reference" in rig.run(2)["tip"].message
    assert rig.readings == []


def test_swapping_in_a_five_dof_tool_is_noticed():
    rig = AuroraRig()
    rig.time.at(2, lambda: rig.aurora.unplug_tool(rig.aurora.tools[0]))
    rig.time.at(3, lambda: rig.aurora.plug_tool(EmulatedTool(0, [moving()], dof=5)))
    assert "5-DoF" in rig.run(5)["tip"].message
    assert rig.of("tip", 0, 2)
    assert not rig.of("tip", 2.1)


@pytest.mark.parametrize("size", [1, 200, 1024])
def test_rom_is_uploaded_and_a_tool_without_one_spares_the_rest(tmp_path, size):
    rom = bytes(index % 251 + 1 for index in range(size))
    (tmp_path / "coil.rom").write_bytes(rom)
    tools = [EmulatedTool(port, [moving(port)], rom=rom) for port in range(2)]
    rig = AuroraRig({"bare": {"port": 0}, "tip": {"port": 1, "rom": str(tmp_path / "coil.rom")}}, tools)
    health = rig.run(3)
    assert (tool_of(rig, "bare"), tool_of(rig, "tip")) == (set(), {1})
    assert "set device.rom" in health["bare"].message


@pytest.mark.parametrize(
    ("content", "words"), [(None, "cannot read"), (b"", "not a tool"), (bytes(1025), "not a tool")]
)
def test_unusable_rom_file(tmp_path, content, words):
    if content is not None:
        (tmp_path / "coil.rom").write_bytes(content)
    with pytest.raises(InputError, match=rf"sensors\.tip\.device\.rom: .*{words}"):
        AuroraRig({"tip": {"port": 0, "rom": str(tmp_path / "coil.rom")}})


@pytest.mark.parametrize(
    ("change", "state", "indicator"),
    [
        ({"sources": [lambda _: None]}, "missing", "none"),
        ({"fault_bits": 1 << 6}, "out of volume", 0.05),
        ({"fault_bits": 1 << 7}, "partly out of volume", 0.05),
        ({"fault_bits": 1 << 8}, "broken", "none"),
        ({"fault_bits": 1 << 10}, "shorted", "none"),
        ({"fault_bits": 1 << 11}, "too close", "none"),
        ({"fault_bits": 1 << 12}, "processing exception", "none"),
    ],
)
def test_bad_readings_are_withheld_and_named(change, state, indicator):
    rig = AuroraRig()
    rig.set_at(2, rig.aurora.tools[0], **change)
    during = rig.health_at(2.5)
    rig.set_at(3, rig.aurora.tools[0], fault_bits=0, sources=[moving()])
    after = rig.run(4)
    assert not rig.of("tip", 2.03, 2.97)
    assert during["tip"].level > Level.OK
    assert during["tip"].message.startswith(f"{state}: ")
    assert during["tip"].values["indicator"] == indicator
    assert after["tip"].level == Level.OK
    assert after["tip"].values[f"withheld: {state}"] == pytest.approx(40, abs=1)


@pytest.mark.parametrize("alone", [True, False])
def test_replugged_tool_gets_its_new_handle(alone):
    tools = [EmulatedTool(port, [moving(port)]) for port in range(1 if alone else 2)]
    rig = AuroraRig({"tip": {"port": 0}, "base": {"port": 1}}, tools)
    rig.time.at(2, lambda: rig.aurora.unplug_tool(tools[0]))
    during = rig.health_at(4)
    rig.time.at(5, lambda: rig.aurora.plug_tool(tools[0]))
    after = rig.run(6)
    assert during["tip"].message.startswith("disabled: ")
    assert not rig.of("tip", 2.03, 5)
    assert rig.of("tip", 5, 5.3)
    assert alone or len(rig.of("base", 2, 5)) >= 119
    assert encode_command("PHF", "0A") in rig.sent
    assert after["aurora"].values["disconnections"] == 0


@pytest.mark.parametrize("seed", range(6))
def test_fragmented_and_corrupt_replies_never_yield_a_wrong_pose(seed):
    rig = AuroraRig(faults=Faults(corruption=0.15, fragmented=True, jitter_s=0.003), seed=seed)
    health = rig.run(15)
    assert health["aurora"].values["corrupt_replies"] > 20
    assert health["aurora"].values["disconnections"] == 0
    assert len(rig.of("tip", 5)) > 250
    assert measured_steps_s(rig.readings).min() > 0.02
    assert np.array([r.xyz_quat[1:] for r in rig.readings]) - moving()(0)[1:] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("clock_error", [-0.05, 0.05])
@pytest.mark.parametrize(("fast_mode", "baud"), [(False, 921600), (True, 921600), (False, 115200)])
@pytest.mark.parametrize("seed", range(2))
def test_stamps_within_2_ms_despite_clock_error_and_jitter(clock_error, fast_mode, baud, seed):
    rig = AuroraRig(
        faults=Faults(clock_error, latency_s=0.012, jitter_s=0.01), fast_mode=fast_mode, baud=baud, seed=seed
    )
    health = rig.run(25)
    assert np.abs(rig.stamp_errors_s(start_s=rig.readings[0].time_s + 2) - 0.012).max() < 0.002
    assert np.diff([reading.time_s for reading in rig.readings]).min() > 0
    assert health["aurora"].values["clock_error_percent"] == pytest.approx(100 * clock_error, abs=0.02)


def test_a_stalled_host_does_not_move_the_stamps():
    rig = AuroraRig()
    for time_s, stall_s in ((4, 0.08), (5.01, 0.6), (7.02, 3.0)):
        rig.time.at(time_s, lambda stall_s=stall_s: rig.time.advance(stall_s))
    assert rig.run(12)["aurora"].values["disconnections"] == 0
    assert np.abs(rig.stamp_errors_s(start_s=3)).max() < 0.001


@pytest.mark.parametrize("away_s", [0.05, 1.3, 4.0, 17.7, 60.0])
@pytest.mark.parametrize("how", ["unplugged", "silent", "restarted"])
def test_poses_return_soon_after_the_tracker_does(how, away_s):
    rig = AuroraRig()
    back_s = 3 + away_s
    if how == "unplugged":
        rig.time.at(3, rig.unplug)
    else:
        rig.set_at(3, rig.aurora.faults, silent=True)
        rig.set_at(back_s - 1e-3, rig.aurora.faults, silent=False)
    if how != "silent":
        rig.time.at(back_s, rig.plug)
    during = rig.health_at(back_s - 0.01)
    after = rig.run(back_s + 7.5)
    assert rig.first_arrival_after(back_s + 0.03) < back_s + 2.5
    assert np.abs(rig.stamp_errors_s(start_s=back_s + 4.5)).max() < 0.002
    assert after["aurora"].level == Level.OK
    assert after["aurora"].values["baud"] == 921600
    if away_s > 2:
        assert during["aurora"].level == Level.ERROR
        assert ("absent" if how == "unplugged" else "is silent") in during["aurora"].message
        assert during["tip"].message == "waiting for aurora"


def test_attempts_back_off():
    rig = AuroraRig()
    rig.unplug()
    rig.run(4)
    assert np.diff(rig.opened_s)[:5] == pytest.approx([0.1, 0.2, 0.4, 0.8, 0.8])


def test_disconnected_field_generator():
    rig = AuroraRig()
    rig.set_at(2, rig.aurora, field_generator_connected=False)
    during = [rig.health_at(time_s) for time_s in (2.2, 5)]
    rig.set_at(6, rig.aurora, field_generator_connected=True)
    rig.run(9)
    assert all("field generator" in health["aurora"].message for health in during)
    assert not rig.of("tip", 2.03, 6)
    assert rig.of("tip", 6)


def reaching_out(**device):
    """A tool 400 mm off the generator's axis: outside the cube, and inside the dome."""
    rig = AuroraRig(tools=[EmulatedTool(0, [lambda _: (0.4, 0, -0.2, 0, 0, 0, 1)])], **device)
    rig.aurora.enforces_volume = True
    return rig


@pytest.mark.parametrize(
    ("volume", "selected"),
    [("", "the tracker's default"), ("cube", "1 (cube)"), ("dome", "2 (dome)"), (2, "2 (dome)")],
)
def test_the_volume_can_be_chosen(volume, selected):
    rig = reaching_out(volume=volume)
    health = rig.run(1.5)
    assert health["aurora"].values["volume"] == selected
    assert bool(rig.readings) == ("dome" in selected)
    assert ("choose a larger device.volume" in health["tip"].message) == ("dome" not in selected)


def test_a_volume_that_the_tracker_lacks_is_answered_with_those_it_has():
    message = reaching_out(volume=3).run(1.5)["aurora"].message
    assert "has no volume '3'" in message
    assert "1 (cube, 500 x 500 mm, from 50 to 550 mm away); 2 (dome," in message


def test_hardware_alerts_are_named_until_they_clear():
    rig = AuroraRig()
    for time_s, box, bits in ((2, "FG-0", 2), (4, "SIU-1", 0x104), (6, "FG-0", 0), (6.1, "SIU-1", 0)):
        rig.time.at(time_s, lambda box=box, bits=bits: rig.aurora.alerts.set(box, bits))
    one, all_three = rig.health_at(2.1), rig.health_at(5)
    after = rig.run(8)
    assert one["aurora"].level == Level.ERROR
    assert "hardware alert: defective coil in the field generator FG-0." in one["aurora"].message
    assert all(words in all_three["aurora"].message for words in ("coil", "analogue module", "00000100"))
    assert after["aurora"].level == Level.OK
    assert not rig.aurora.alerts.unread
    assert len(rig.of("tip", 1.5, 7.5)) >= 236


def test_an_alert_that_old_firmware_cannot_name_is_reported_without_a_flood_of_questions():
    rig = AuroraRig(firmware=8, baud=115200)
    rig.time.at(2, lambda: rig.aurora.alerts.set("FG-0", 2))
    assert "hardware alert: the firmware does not say which" in rig.run(5)["aurora"].message
    assert sum(command.startswith(b"GET:Device") for command in rig.sent) == 3


def test_a_refusal_names_the_command_and_the_alert_behind_it():
    rig = AuroraRig()
    rig.aurora.alerts.set("SCU-0", 8)
    message = rig.run(2)["aurora"].message
    assert "refused INIT (error 15," in message
    assert "voltage fault in the control unit" in message


def test_a_tool_that_fails_to_initialise_is_tried_again_and_then_named():
    tools = [EmulatedTool(port, [moving()], failing_reads=n) for port, n in ((0, 2), (3, 99))]
    rig = AuroraRig({"tip": {"port": 0}, "bad": {"port": 3}}, tools)
    health = rig.run(8)
    assert len(rig.of("tip", 1, 7)) == pytest.approx(240, abs=1)  # The good tool is not interrupted for it.
    assert "port 3, channel 0 (PINIT gave error 1E, the tool's memory chip" in health["bad"].message


def test_with_nothing_to_interrupt_a_refused_tool_is_tried_until_it_works():
    rig = AuroraRig(tools=[EmulatedTool(0, [moving()], failing_reads=7)])
    assert rig.run(12)["tip"].message == "tracking"


@pytest.mark.parametrize(
    ("command", "reply", "shown"),
    [
        (b"PHSR", text_reply("01XYZ"), "PHSR 01 with '01XYZ'"),
        (b"BX", text_reply("OKAY"), "BX 0801 with 'OKAY'"),
    ],
)
def test_an_intact_but_unexpected_reply_is_shown_and_no_cable_is_blamed(command, reply, shown):
    rig = AuroraRig()
    execute = rig.aurora.execute
    rig.aurora.execute = lambda line, now_s: reply if line.startswith(command) else execute(line, now_s)
    message = rig.run(2)["aurora"].message
    assert f"answered {shown}" in message
    assert "cable" not in message


@pytest.mark.parametrize("counts_per_frame", [1, 2, 5, 10, 16, 80])
@pytest.mark.parametrize("fast_mode", [False, True])
def test_stamps_hold_whatever_the_step_of_the_frame_counter(counts_per_frame, fast_mode):
    rig = AuroraRig(faults=Faults(0.02, jitter_s=0.002), firmware=12, fast_mode=fast_mode)
    rig.aurora.counts_per_frame = counts_per_frame
    values = rig.run(5)["aurora"].values
    period_s = (0.015 if fast_mode else 0.025) / 1.02
    assert np.abs(rig.stamp_errors_s()).max() < 0.01
    assert np.abs(rig.stamp_errors_s(start_s=2.5)).max() < 0.002
    assert measured_steps_s(rig.of("tip", 2.5)) == pytest.approx(period_s, abs=1e-5)
    assert values["counts_per_s"] == pytest.approx(counts_per_frame / period_s, rel=0.003)


def test_poses_wait_with_a_warning_while_a_counter_that_changed_its_step_is_measured():
    rig = AuroraRig()
    rig.set_at(3, rig.aurora, counts_per_frame=1)
    during = rig.health_at(3.3)
    assert rig.run(6)["aurora"].level == Level.OK
    assert "frame counter runs at an unexpected rate" in during["aurora"].message
    assert np.abs(rig.stamp_errors_s()).max() < 0.01
    assert len(rig.of("tip", 4, 5)) == pytest.approx(40, abs=1)


def test_a_latency_that_varies_is_not_taken_for_another_step():
    rig, rng = AuroraRig(), np.random.default_rng(0)
    for time_s in np.arange(0, 12, 0.05):
        rig.set_at(time_s, rig.aurora.faults, latency_s=rng.uniform(0, 0.012))
    rig.run(12)
    assert measured_steps_s(rig.of("tip", 3)).max() < 0.06


@pytest.mark.parametrize("firmware", [12, 15])
def test_ports_count_from_zero_on_older_units_too(firmware, tmp_path):
    (tmp_path / "coil.rom").write_bytes(b"coil")
    tools = [EmulatedTool(0, [moving(0)]), EmulatedTool(1, [moving(1)], rom=b"coil")]
    sensors = {"base": {"port": 0}, "tip": {"port": 1, "rom": str(tmp_path / "coil.rom")}}
    rig = AuroraRig(sensors, tools, firmware=firmware)
    rig.run(1.5)
    assert (tool_of(rig, "base"), tool_of(rig, "tip")) == ({0}, {1})


def test_frozen_frames_are_noticed():
    rig = AuroraRig()
    execute = rig.aurora.execute
    rig.aurora.execute = lambda command, now_s: execute(command, min(now_s, 2.0))
    during = rig.health_at(3.2)
    rig.run(4)
    assert "frames have stopped" in during["aurora"].message
    assert not rig.of("tip", 2.03, 3.2)
