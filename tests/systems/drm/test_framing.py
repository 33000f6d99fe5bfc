"""Super frames and text, against packers that share nothing with the readers."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drm_audio import aac_superframe, text_segments, with_crc16, xhe_superframes
from mlcm.systems.drm.signalling import Content, Sdc, read_sdc
from mlcm.systems.drm.station import MOST_TEXTS, Station
from mlcm.systems.drm.superframes import LONGEST_FRAME, XheSplitter, split_aac
from mlcm.systems.drm.text import TextReader

LONG = "Fifteen bytes, äre followed by a letter that is cut in two"


@pytest.mark.parametrize("count", [5, 10])
@pytest.mark.parametrize("part_a", [0, 5, 80, 157])
def test_aac_frames_come_back_behind_their_crcs(count, part_a, rng):
    frames = [(rng.bytes(1), rng.bytes(rng.integers(30, 90))) for _ in range(count)]
    size = {5: 6, 10: 14}[count] + sum(1 + len(body) for _, body in frames)
    superframe = aac_superframe(frames, size, part_a)
    assert split_aac(superframe, count, part_a) == [check + body for check, body in frames]


def test_a_wrong_border_costs_only_the_two_frames_beside_it(rng):
    frames = [(rng.bytes(1), rng.bytes(50)) for _ in range(5)]
    superframe = bytearray(aac_superframe(frames, 261))
    superframe[3] = 0xFF
    whole = [check + body for check, body in frames]
    assert split_aac(bytes(superframe), 5, 0) == [*whole[:2], None, None, whole[4]]


def test_xhe_frames_run_on_and_a_bad_header_loses_only_its_own(rng):
    frames = [with_crc16(rng.bytes(rng.integers(20, 200))) for _ in range(400)]
    superframes, splitter = list(xhe_superframes(frames, 150)), XheSplitter()
    found = [frame for each in superframes for frame in splitter.split(each)[1]]
    assert found == frames[: len(found)]
    assert len(found) > 395

    superframes[50], splitter = bytes(150), XheSplitter()
    splits = [splitter.split(each) for each in superframes]
    left = [frame for split in splits if split for frame in split[1]]
    assert splits[50] is None
    assert set(left) < set(found)
    assert len(found) - len(left) <= 4


@given(st.binary(max_size=40), st.integers(0, 3000), st.integers(0, 4095))
def test_any_bytes_give_frames_of_bounded_length(start, length, part_a):
    superframe = start + bytes(length)
    frames = split_aac(superframe, 10, part_a)
    assert len(frames) == 10
    frames += (XheSplitter().split(superframe) or (0, []))[1]
    assert all(len(frame) <= min(LONGEST_FRAME, len(superframe)) for frame in frames if frame)


def read(segments):
    checks = []
    reader = TextReader(checks.append)
    return [*filter(None, map(reader.take, itertools.chain(*segments)))], checks, reader.message


def test_a_message_is_given_once_however_often_it_is_repeated():
    segments = text_segments(LONG) * 3 + text_segments("Next", toggle=1)
    assert read(segments) == ([LONG, "Next"], [True] * 13, "Next")


def test_a_lost_segment_is_made_good_by_the_next_round():
    first, second = text_segments(LONG), text_segments(LONG)
    first[1][2] = second[2][2] = b"oops"
    assert read(first)[:2] == ([], [True, False, True, True])
    assert read(first + second)[0] == [LONG]


def test_two_messages_are_never_mixed():
    assert read(text_segments(LONG)[:2] + text_segments(LONG.upper(), toggle=1)[2:])[0] == []


def test_text_stays_text_and_can_be_cleared():
    clear = [b"\xff" * 4, with_crc16(b"\xf1\x00")]
    segments = [*text_segments("\x1b[2Jone\ntwo\x1ffold"), clear]
    assert read(segments) == (["\ufffd[2Jone twofold"], [True] * 2, "")


def test_the_report_keeps_only_the_latest_messages():
    station = Station()
    station.take_sdc(Sdc(contents={0: Content("AAC", text_bytes=4)}))
    for number in range(MOST_TEXTS + 20):
        for piece in text_segments(str(number), number % 2)[0]:
            station.take_streams([bytes(30) + piece])
    assert [each["text"] for each in station.stats()["texts"]] == [
        str(number) for number in range(20, MOST_TEXTS + 20)
    ]


@pytest.mark.parametrize(
    ("body", "kind"),
    [("2b00", "AAC"), ("c600e322ea0000", "xHE-AAC"), ("c080", "Opus"), ("0700", "Opus")],
)
def test_the_codec_is_named(body, kind):
    entity = bytes([len(body), 0x90]) + bytes.fromhex(body)
    assert read_sdc(entity, "64qam").contents[0].kind == kind
