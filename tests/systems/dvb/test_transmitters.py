"""The transmitters against gr-dtv's symbols, and their baseband frames against tshark."""

import shutil
import struct
import subprocess

import numpy as np
import pytest
from scipy import signal

from mlcm.files import pcap
from mlcm.systems.dvb import baseband
from mlcm.systems.dvb.gse import Datagram
from mlcm.systems.dvb.modcods import KINDS, FrameKind, checked_kind, gold_of_root
from mlcm.systems.dvb.transmitters import Dvbs2Transmitter, DvbsTransmitter
from satellite import dvbs2_frames, dvbs_symbols, ip_packet, receive, transport_stream

SHORT = FrameKind("qpsk-1/2", True)


def symbols_of(transmitter, packets):
    for some in np.array_split(packets.ravel(), 3):
        transmitter.put(0, some)
        yield from transmitter.symbols()


def test_all_104_kinds_of_frame_have_the_symbols_of_gr_dtv():
    assert len(KINDS) == 104
    for kind in KINDS.values():
        roll_off, gold = (0.35, 0.25, 0.2)[kind.pls % 3], kind.pls // 60 * 1000 * kind.pls
        theirs, packets = dvbs2_frames(kind, 2, roll_off, gold)
        ours = symbols_of(
            Dvbs2Transmitter([kind], roll_off, gold), transport_stream(len(packets) + 1)
        )
        assert np.abs(np.array(list(ours)) - theirs).max() < 1e-6, kind


@pytest.mark.parametrize("rate", ["1/2", "2/3", "3/4", "5/6", "7/8"])
def test_dvbs_has_the_symbols_of_gr_dtv(rate):
    theirs, packets = dvbs_symbols(rate, 20)
    ours = np.concatenate(list(symbols_of(DvbsTransmitter(f"QPSK {rate}"), packets)))
    assert np.abs(ours[: len(theirs)] - theirs).max() < 1e-6


def test_a_dummy_frame_is_36_slots_of_pilots_scrambled_as_gr_dtvs_are():
    (ours,) = Dvbs2Transmitter([SHORT])._stuffing()
    theirs = dvbs2_frames(SHORT._replace(pilots=True), 1)[0][0]
    pilots = np.r_[1530:1566, 3006:3042]
    assert len(ours) == 3330 and np.allclose(ours[pilots], theirs[pilots])
    assert np.allclose(ours[:26], theirs[:26])


@pytest.mark.parametrize("roll_off", [0.35, 0.25, 0.2])
def test_the_spectrum_is_a_raised_cosine(roll_off):
    transmitter = Dvbs2Transmitter([SHORT], roll_off)
    transmitter.put(0, transport_stream(200).ravel())
    samples = np.concatenate(list(transmitter.finish()))
    frequencies, powers = signal.welch(
        samples, 2, nperseg=200, return_onesided=False, detrend=False
    )
    edge = ((np.abs(frequencies) - 0.5) / roll_off).clip(-0.5, 0.5)
    assert np.abs(powers / 0.25**2 - (1 - np.sin(np.pi * edge)) / 2).max() < 0.1
    assert powers[np.abs(frequencies) > 0.55 + roll_off / 2].max() < 1e-4 * powers.max()


def test_a_lone_datagram_does_not_wait_for_a_busy_stream_to_pause():
    transmitter = Dvbs2Transmitter([SHORT, FrameKind("8psk-3/4", True)], gse=True)
    transmitter.put_datagram(Datagram(b"ping", 0x0800))
    lengths = [len(frame) for frame in symbols_of(transmitter, transport_stream(90))]
    assert lengths.count(5490) == 1 and lengths.index(5490) < 8


def test_root_codes_are_gold_codes():
    assert [gold_of_root(root) for root in (1, 8, 16416)] == [0, 262140, 131070]


@pytest.mark.parametrize("text", ["8PSK 2/3", "8psk2/3", " 8PSK_2/3", "8psk-2/3"])
def test_a_modcod_is_read_as_channel_lists_write_it(text):
    assert checked_kind(text, False, True).pls == 53


def dissected(frames, fields, folder):
    """Returns the values that tshark finds of each field, with a frame in each UDP datagram."""
    tshark = shutil.which("tshark") or pytest.skip("tshark is not installed")
    datagrams = (ip_packet(struct.pack(">4H", 5000, 5000, 8 + len(f), 0) + f, 17) for f in frames)
    records = (pcap.record(0, b"", 0x0800, each) for each in datagrams)
    (path := folder / "frames.pcap").write_bytes(pcap.FILE_HEADER + b"".join(records))
    settings = "decode_df:TRUE", "full_decode:TRUE", "default_modeadapt:L.1 (0 bytes)"
    command = [tshark, "-n", "-r", path, "--enable-heuristic", "dvb_s2_udp", "-T", "fields"]
    command += [f"-odvb-s2_modeadapt.{each}" for each in settings] + [
        f"-e{each}" for each in fields
    ]
    rows = [line.split("\t") for line in subprocess.check_output(command, text=True).splitlines()]
    return [
        [value for cell in column for value in cell.split(",") if value]
        for column in zip(*rows, strict=True)
    ]


def test_tshark_accepts_two_transport_streams_and_gse(tmp_path, rng):
    transmitter = Dvbs2Transmitter([SHORT, FrameKind("8psk-3/4", True), SHORT], gse=True)
    lengths = [20, 1400, 64, 3000, 5000, 700]
    for stream in (0, 1):
        transmitter.put(stream, transport_stream(40).ravel())
    for length in lengths:
        transmitter.put_datagram(Datagram(ip_packet(rng.bytes(length), 253), 0x0800))
    frames = receive(np.concatenate(list(transmitter.finish())))[2].frames
    fields = ["bb.crc.status", "bb.matype2", "bb.up.crc.status", "gse.crc.status"]
    headers, streams, packets, datagrams, sizes, protocols, complaints = dissected(
        [frame.to_bytes() for frame in frames],
        [*(f"dvb-s2_{name}" for name in fields), "ip.len", "ip.proto", "_ws.malformed"],
        tmp_path,
    )
    assert headers == ["1"] * len(frames) and len(set(streams)) == 3
    # It leaves the first CRC of each frame unchecked.
    assert packets.count("1") >= 80 - len(frames) and "0" not in packets
    assert datagrams == ["1"] * 3 and not complaints
    assert [
        int(n) - 20 for n, kind in zip(sizes, protocols, strict=True) if kind == "253"
    ] == lengths
    assert not frames[0].flags & (baseband.SINGLE_STREAM | baseband.CONSTANT_MODCOD)
