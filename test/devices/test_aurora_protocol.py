import contextlib
import json
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cr_gp_estimator.devices.aurora import protocol
from cr_gp_estimator.devices.aurora.protocol import CorruptReply, Location, Refusal, UnexpectedReply
from cr_gp_estimator.devices.emulators.aurora import checksum, text_reply


@pytest.fixture
def vectors(data_dir):
    published = json.loads((data_dir / "aurora_vectors.json").read_text())
    return {key.split()[0]: texts for key, texts in published.items()}


def framed(body):
    header = b"\xc4\xa5" + struct.pack("<H", len(body))
    return header + struct.pack("<H", checksum(header)) + body + struct.pack("<H", checksum(body))


def one_tool(values=(0.5, 0.1, -0.5, 0.7, 10.0, -20.0, 300.0, 0.25), status=0x2003D):
    return framed(b"\x01\x0a\x01" + struct.pack("<8fII", *values, status, 4000) + b"\x00\x00")


def test_crc_has_its_catalogued_check_value():
    assert protocol.crc16(b"123456789") == checksum(b"123456789") == 0xBB3D


def test_every_published_text_reply_verifies(vectors):
    texts = vectors["tx_replies_captured"] + vectors["phsr_reply_captured"] + vectors["replies"]
    assert len(texts) == 10
    for text in texts:
        assert protocol.parse_text(text.encode() + b"\r") == text[:-4]
        assert text_reply(text[:-4]) == text.encode() + b"\r"


def test_commands_are_encoded_as_ndi_encodes_them(vectors):
    assert len(vectors["commands"]) == 5
    for text in vectors["commands"]:
        assert protocol.encode_command(*text[:-4].split(":")) == text.encode() + b"\r"


def test_published_handle_replies_parse(vectors):
    texts = vectors["phsr_reply_captured"] + vectors["replies"][3:]
    handles = [protocol.parse_handles(text[:-4]) for text in texts]
    four = range(0x0A, 0x0E)
    assert handles == [dict.fromkeys(four, 0x01), {}, {0x0A: 0x01}, dict.fromkeys(four, 0x1F)]


def test_published_binary_reply_parses(vectors):
    reply = bytes.fromhex(vectors["bx_reply_hex"][0])
    (first, second), system_status = protocol.parse_bx(reply)
    assert (first.handle, first.frame, second.handle, second.frame, system_status) == (1, 716, 2, 717, 0)
    w, x, y, z, *position_mm, indicator = struct.unpack("<8f", reply[9:41])
    assert first.xyz_quat == pytest.approx([*(mm / 1000 for mm in position_mm), x, y, z, w], abs=1e-6)
    assert first.xyz_quat[2] == pytest.approx(-2.05, abs=0.01)
    assert first.indicator == indicator


def test_pose_is_in_metres_with_the_scalar_last_and_reserved_bits_are_ignored():
    (entry,), _ = protocol.parse_bx(one_tool())
    assert entry.xyz_quat == pytest.approx((0.01, -0.02, 0.3, 0.1, -0.5, 0.7, 0.5))
    assert (entry.state, entry.frame, entry.indicator) == ("tracking", 4000, 0.25)


@pytest.mark.parametrize("values", [(0,) * 8, (float("nan"),) * 8, (1, 0, 0, 0, -3.7e28, 0, 0, 0)])
def test_a_pose_that_is_none_counts_as_missing(values):
    (entry,), _ = protocol.parse_bx(one_tool(values))
    assert (entry.state, entry.xyz_quat) == ("missing", None)


def test_every_flipped_bit_is_caught():
    for reply, parse in ((one_tool(), protocol.parse_bx), (text_reply("OKAY"), protocol.parse_text)):
        for bit in range(8 * len(reply)):
            damaged = bytearray(reply)
            damaged[bit // 8] ^= 1 << bit % 8
            with pytest.raises(CorruptReply):
                parse(bytes(damaged))


def test_an_error_in_place_of_a_binary_reply_is_explained():
    with pytest.raises(Refusal, match="0C, not allowed in the current mode"):
        protocol.parse_bx(text_reply("ERROR0C"))


@pytest.mark.parametrize("separator", ["\n", ""])
def test_volumes_of_both_field_generators(separator):
    def volume(shape, *sizes_mm):
        return shape + "".join(f"{100 * mm:+07d}" for mm in (*sizes_mm, 0, 0, 0, 0)) + "11" + separator

    text = "3" + volume("9", -250, 250, -250, 250, -550, -50) + volume("A", 50, 480, 50, 660, 0, 0)
    assert list(map(str, protocol.parse_volumes(text + volume("A", 120, 210, 120, 600, 300, 600)))) == [
        "1 (cube, 500 x 500 mm, from 50 to 550 mm away)",
        "2 (dome, 960 x 960 mm, from 50 to 660 mm away)",
        "3 (dome, 420 x 600 mm, from 120 to 600 mm away)",
    ]
    with pytest.raises(UnexpectedReply):
        protocol.parse_volumes(text)


def test_tool_information():
    assert protocol.parse_configuration("060200010300" + "00010301") == (6, Location(1, 3, 0))
    assert protocol.parse_old_location("A4-12345" + "00" + "0201") == Location(0, 2, 1)
    assert (
        protocol.parse_serial_number("02000000" + "NDI".ljust(12) + "001" + "3C5A0001" + "31") == "3C5A0001"
    )


@given(st.binary(max_size=120))
def test_arbitrary_bytes_raise_only_protocol_errors(data):
    for reply in (data, framed(data), framed(b"\x01\x0a\x01" + data)):
        with contextlib.suppress(CorruptReply, Refusal, UnexpectedReply):
            protocol.parse_bx(reply)
    for parse in (
        protocol.parse_handles,
        protocol.parse_configuration,
        protocol.parse_old_location,
        protocol.parse_volumes,
    ):
        with contextlib.suppress(UnexpectedReply):
            parse(data.decode("ascii", "ignore"))


@given(st.binary(max_size=400), st.integers(0, 400))
def test_a_partial_reply_is_never_taken_for_whole(body, cut):
    reply = framed(body)
    assert protocol.reply_size(reply[:cut]) == (len(reply) if cut >= 6 else None)
