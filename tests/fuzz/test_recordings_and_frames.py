"""Whatever is in a recording or passes a CRC, it is read or refused with a ValueError."""

import bz2
import gzip
import io
import json
import lzma
import struct
import tarfile
import zipfile
import zlib

import numpy as np
import pytest
import soundfile
from hypothesis import example, given
from hypothesis import strategies as st

import mlcm
from fuzz.mutations import spoilt_bytes, spoilt_trees
from mlcm.audio import opus
from mlcm.files.recordings import Recording
from mlcm.link import format1
from mlcm.link.assembler import DataAssembler
from mlcm.link.audio.hybrid_player import HybridPlayer
from mlcm.link.frames import Arrival, Kind
from mlcm.link.packets import PacketAssembler
from mlcm.link.pattern import PatternMeter
from mlcm.link.tally import Tally
from mlcm.link.transmissions import Transmissions
from support import is_plain

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

METADATA = {
    "global": {
        "core:datatype": "ci16_le",
        "core:sample_rate": 48000,
        "core:num_channels": 1,
        "core:trailing_bytes": 4,
        "core:dataset": "a.sigmf-data",
    },
    "captures": [{"core:sample_start": 0, "core:header_bytes": 4}],
}


def sound_file(kind, subtype):
    file = io.BytesIO()
    soundfile.write(file, np.full((4, 2), 0.25), 48000, subtype, format=kind)
    return file.getvalue()


def archive():
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as tar:
        for name, data in [("meta", json.dumps(METADATA).encode()), ("data", bytes(64))]:
            member = tarfile.TarInfo(f"a/a.sigmf-{name}")
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return file.getvalue()[:2048]


def zipped():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in [("meta", json.dumps(METADATA).encode()), ("data", bytes(64))]:
            archive.writestr(zipfile.ZipInfo(f"a.sigmf-{name}"), data, zipfile.ZIP_DEFLATED)
    return file.getvalue()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    (folder / "a.sigmf-data").write_bytes(bytes(range(64)))
    return folder


def read_or_refused(path, data):
    path.write_bytes(data)
    try:
        recording = Recording(path)
        samples = np.concatenate(list(recording.chunks()))
    except ValueError as error:
        assert str(error).startswith(str(path))
    except OSError as error:
        assert error.filename  # of the data that the metadata names
    else:
        assert np.isfinite(samples).all() and 0 < len(samples) < 2048
        assert recording.rate is None or recording.rate >= 1


SOUND_FILES = [
    ("WAV", "PCM_U8"),
    ("WAVEX", "PCM_24"),
    ("RF64", "FLOAT"),
    ("WAV", "DOUBLE"),
    ("AU", "PCM_16"),
    ("FLAC", "PCM_16"),
]


@given(data=spoilt_bytes([sound_file(*kind) for kind in SOUND_FILES]))
@example(data=sound_file("WAV", "FLOAT")[:-4] + b"\x01\0\x80\x7f")
@example(data=sound_file("WAV", "DOUBLE")[:-8] + b"\x01\0\0\0\0\0\xf0\x7f")
def test_sound_files(folder, data):
    read_or_refused(folder / "a.wav", data)


PACKED = [gzip.compress(archive(), mtime=0), lzma.compress(archive()), bz2.compress(archive())]


@given(data=spoilt_bytes([archive(), zipped(), *PACKED]))
@example(data=PACKED[0][:-8] + bytes(8))
def test_archives(folder, data):
    read_or_refused(folder / "a.sigmf", data)


@given(tree=spoilt_trees([METADATA]))
def test_metadata(folder, tree):
    read_or_refused(folder / "a.sigmf-meta", json.dumps(tree).encode())


SIZE = mlcm.LinkTransmitter("iboc").phy.full
SMALL_OR_HUGE = st.integers(0, 40) | st.sampled_from([2**31, 2**32 - 1])
LINK_FRAMES = st.tuples(
    st.sampled_from([0x11, 0x11, 0x12, 0x14]) | st.integers(0x0F, 0x17),
    st.integers(0, 4),
    SMALL_OR_HUGE,
    st.sampled_from([0, 8, 8, 385, 388, 389]) | st.integers(0, 388),
    st.binary(max_size=40)
    | (SMALL_OR_HUGE | st.just(2**64 - 1)).map(lambda n: n.to_bytes(8, "big")),
)


@given(st.lists(LINK_FRAMES | st.none(), max_size=12))
@example([(0x13, 0, 0, 0, b""), (0x11, 0, 2**31, 0, b"")])
def test_link_frames_that_pass_their_crc(frames):
    tally, player, meter = Tally(), HybridPlayer(), PatternMeter(1)
    data, packets, played = DataAssembler(from_start=False), PacketAssembler(), 0
    transmissions = Transmissions(46500)
    most = (11 + len(frames) / 5) * opus.SAMPLE_RATE  # a recording may lack ten seconds
    for index, fields in enumerate(frames):
        body = struct.pack(">BBIH388s", *fields) if fields else bytes(396)
        whole = body + struct.pack(">I", zlib.crc32(body) if fields else 0)
        frame, seconds = format1.unpack(whole), SIZE.duration
        arrival = Arrival(frame, SIZE, index * seconds, whole, snr=10)
        player.analog.push(np.zeros(round(seconds * opus.SAMPLE_RATE) + 1, np.float32))
        is_new = transmissions.follow(arrival)
        tally.count(arrival, transmissions.number, not is_new)
        meter.count(arrival)
        for samples in player.take(arrival, 0):
            played += len(samples)
            assert np.isfinite(samples).all() and played < most
        if frame and frame.kind == Kind.PACKETS:
            assert sum(map(len, packets.take(frame, transmissions.number))) <= 388 * len(frames)
        if frame and frame.kind == Kind.DATA:
            before, chunks = data.length, data.take(frame, arrival, transmissions.number)
            assert sum(len(chunk) for chunk, _ in chunks) == data.length - before
    for samples in player.finish():
        played += len(samples)
        assert played <= most
    assert is_plain(tally.text) and tally.frames_lost >= 0
