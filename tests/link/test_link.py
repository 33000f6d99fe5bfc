import binascii

import numpy as np
import pytest

from mlcm.checks import plain_text
from mlcm.link import format1
from mlcm.link.frames import Frame, Kind
from support import frame_size

SIZE = frame_size(3200)


def with_crc(body):
    return body + binascii.crc32(body).to_bytes(4, "big")


def test_a_frame_has_the_documented_bytes():
    frame = Frame(Kind.AUDIO, 0x01020304, b"abc", stereo=True)
    whole = with_crc(bytes.fromhex("11 01 01020304 0003 616263").ljust(396, b"\0"))
    assert format1.pack(frame, SIZE) == whole
    assert format1.unpack(whole) == frame


def test_any_one_wrong_bit_fails_the_crc():
    whole = np.frombuffer(format1.pack(Frame(Kind.DATA, 7, b"x" * 388), SIZE), np.uint8)
    assert format1.unpack(whole.tobytes())
    errors = np.packbits(np.eye(3200, dtype=np.uint8), axis=1)
    assert not any(format1.unpack(wrong.tobytes()) for wrong in whole ^ errors)


@pytest.mark.parametrize(
    "header",
    ["22 00 00000000 0000", "19 00 00000000 0000", "12 00 00000000 0185", "12 02 00000000 0003"],
)
def test_a_header_that_makes_no_sense_is_no_frame_whatever_its_crc(header):
    assert format1.unpack(with_crc(bytes.fromhex(header).ljust(396, b"\0"))) is None


def test_text_from_the_air_cannot_steer_a_terminal():
    assert plain_text("a\x1b[2J\x9b\u202e\r\né\udcff") == "a�[2J��  é�"
    assert plain_text(joined := "क्\u200dष क्\u200cष") == joined


def test_frames_too_small_for_their_header_are_refused():
    with pytest.raises(ValueError, match="at least 160 bits"):
        format1.capacity(frame_size(159))
