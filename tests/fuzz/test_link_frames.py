"""Whatever a link frame of either format says behind a good CRC, it harms nothing."""

import hashlib
import json
import struct
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import mlcm
from link_frames import Air, format_1, format_2
from mlcm.audio import opus
from mlcm.link import layers
from mlcm.link.audio.hybrid_player import HybridPlayer
from mlcm.link.frames import Arrival
from mlcm.link.retransmission import Inbox
from support import is_plain

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SMALL_OR_HUGE = st.integers(0, 6) | st.sampled_from(
    [40, 2**16, 0x18002, 2**31, 2**31 + 1, 2**32 - 1]
)
PAYLOADS = st.binary(max_size=40) | st.sampled_from([2, 4, 385, 386]).map(lambda n: b"\1" * n)
STREAMS = st.integers(0, 2)
CUTS = st.builds(
    struct.Struct(">HH").pack,
    st.sampled_from([2, 2, 4, 386, 0, 3, 65534]),
    st.sampled_from([1, 2, 3, 0, 256, 2**14, 65535]),
)
DESCRIPTIONS = CUTS | st.builds(
    lambda cut, size, name: cut + size.to_bytes(8, "big") + hashlib.sha256().digest() + name,
    CUTS,
    SMALL_OR_HUGE | st.sampled_from([2**61, 2**64 - 1]),
    st.binary(max_size=5),
)
DESCRIPTIONS = DESCRIPTIONS.map(bytes(4).__add__)
TOTALS = st.builds(
    lambda kind, total: bytes([kind]) + total.to_bytes(5, "big"), st.integers(0, 15), SMALL_OR_HUGE
)
OLD_TOTALS = (SMALL_OR_HUGE | st.just(2**64 - 1)).map(lambda n: n.to_bytes(8, "big"))
FRAMES = st.one_of(
    st.builds(format_1, st.integers(0, 7), SMALL_OR_HUGE, PAYLOADS | OLD_TOTALS, st.integers(0, 4)),
    st.builds(format_2, st.integers(0, 15), STREAMS, SMALL_OR_HUGE, PAYLOADS),
    st.builds(format_2, st.sampled_from([2, 7]), STREAMS, SMALL_OR_HUGE, PAYLOADS),
    st.builds(
        format_2, st.just(8), STREAMS, st.sampled_from([256, 256, 0, 512, 513]), DESCRIPTIONS
    ),
    st.builds(format_2, st.just(15), STREAMS, SMALL_OR_HUGE, TOTALS),
    st.just(bytes(400)),
)


@given(st.lists(FRAMES, max_size=25), st.booleans())
def test_the_account_and_the_files(frames, has_folder):
    with tempfile.TemporaryDirectory() as name:
        air = Air(bursts=False, folder=Path(name) if has_folder else None, from_start=False)
        stats = json.loads(json.dumps(air.hear(frames).finish().stats, allow_nan=False))
        assert all(path.stat().st_size < 2**27 for path in Path(name).iterdir())
    assert len(air.data) == stats["data_bytes"] <= 400 * (101 + 2 * len(frames))
    assert is_plain(stats["text"] + (stats["file_name"] or ""))
    assert min(stats["frames_lost"], stats["files_broken"]) >= 0


@given(st.lists(FRAMES, max_size=12))
@example([format_1(3, 0), format_1(1, 2**31)])
def test_sound(frames):
    size, player, played = mlcm.LinkTransmitter("iboc").phy.full, HybridPlayer(), []
    for index, data in enumerate(frames):
        player.analog.push(np.zeros(round(size.duration * opus.SAMPLE_RATE) + 1, np.float32))
        played += player.take(Arrival(layers.unpack_first(data, size), size, index * size.duration))
    played += player.finish()
    # A recording may lack ten seconds.
    assert sum(map(len, played)) <= (11 + len(frames) / 5) * opus.SAMPLE_RATE
    assert all(np.isfinite(samples).all() for samples in played)


PIECES = st.builds(
    lambda number, offset, data, more: struct.pack(">HIH", number, offset, len(data) + more) + data,
    st.integers(0, 3) | st.just(65535),
    SMALL_OR_HUGE,
    st.binary(max_size=5),
    st.sampled_from([0, 0, 0, 9]),
)


@given(st.lists(st.tuples(st.lists(PIECES).map(b"".join), st.sampled_from([0, 2, 999, 65535]))))
def test_the_pieces_of_a_two_way_link(frames):
    inbox = Inbox()
    packets = [packet for content, oldest in frames for packet in inbox.take(content, oldest)]
    assert sum(map(len, packets)) <= sum(len(content) for content, _ in frames)
