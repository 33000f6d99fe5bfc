"""LinkTransmitter and LinkReceiver, on arrays and by a clock that the tests supply."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mlcm
from frozen.samples import HERE, MESSAGE, RECORDED
from support import ROOT, command, complex_noise

WAVEFORMS = ["iboc", "ofdm-512", "single-carrier", "packet-64", ROOT / "examples/narrow-32.yml"]


def received(receiver, samples, rng=None, longest=5000):
    """Pushes the samples in pieces of random lengths, of which some are 0 or 1."""
    cuts = np.cumsum(rng.choice([0, 1, *rng.integers(longest, size=8)], 5000)) if rng else []
    pieces = np.split(samples, [cut for cut in cuts if cut < len(samples)])
    return [packet for piece in pieces for packet in receiver.push(piece)] + receiver.finish()


def sent(transmitter, payloads):
    return np.concatenate([*map(transmitter.send, payloads), transmitter.finish()])


@pytest.mark.parametrize("waveform", WAVEFORMS, ids=str)
def test_packets_cross_however_the_samples_are_cut(waveform, rng):
    packets = [rng.bytes(size) for size in (1, 0, 100, 5000, 386, 1500)]
    clean = np.pad(sent(mlcm.LinkTransmitter(waveform), packets), 999)
    samples = clean * np.exp(0.01j * np.arange(len(clean))) + complex_noise(rng, len(clean), 1e-5)
    whole = received(mlcm.LinkReceiver(waveform), samples)
    assert [packet.data for packet in whole] == packets
    rate = mlcm.Waveform(waveform).sample_rate
    for packet in whole:
        assert (packet.kind, packet.scheme) == ("packet", mlcm.Waveform(waveform).default_scheme)
        assert packet.cfo_hz == pytest.approx(0.01 / 2 / np.pi * rate, rel=0.05)
        assert packet.snr_db > 20 and 998 <= packet.time * rate < len(samples)
    for longest in (30, 3000, 100_000):
        found = received(mlcm.LinkReceiver(waveform), samples, rng, longest)
        assert [(p.data, p.snr_db, p.time) for p in found] == [
            (p.data, p.snr_db, p.time) for p in whole
        ]


def test_packets_files_and_sound_cross_where_gnu_radio_cannot_be_imported():
    program = f"""
import sys
sys.modules["gnuradio"] = sys.modules["pmt"] = None
import mlcm, numpy as np
tone = np.sin(np.arange(20000) / 10) / 2
for name in {list(map(str, WAVEFORMS))}:
    for payload, given in [("packets", b"a packet"), ("data", b"a file" * 999), ("mono", tone)]:
        transmitter = mlcm.LinkTransmitter(name, payload=payload)
        receiver = mlcm.LinkReceiver(name, audio=payload == "mono")
        found = receiver.push(transmitter.send(given)) + receiver.push(transmitter.finish())
        pieces = [packet.data for packet in found + receiver.finish()]
        if payload == "mono":
            assert np.corrcoef(np.concatenate(pieces)[:, 0], tone)[0, 1] > 0.9, name
        else:
            assert b"".join(pieces) == given, name
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("waveform", WAVEFORMS[:4])
def test_the_commands_understand_the_library_and_the_reverse(waveform, tmp_path, capsys, rng):
    air, copy, packets = tmp_path / "air.cf32", tmp_path / "copy", [rng.bytes(700), b"second"]
    sent(mlcm.LinkTransmitter(waveform), packets).tofile(air)
    assert command(f"rx --input {air} --waveform {waveform} --data {copy} --json") == 0
    assert json.loads(capsys.readouterr().out)["packets"] == 2
    assert copy.read_bytes() == b"".join(packets)

    assert command(f"tx --data {copy} --waveform {waveform} --output {air}") == 0
    samples = np.fromfile(air, np.complex64)
    found = received(mlcm.LinkReceiver(waveform), samples)
    assert b"".join(packet.data for packet in found) == copy.read_bytes()


@pytest.mark.parametrize("waveform", list(RECORDED)[:4])
def test_a_released_recording_gives_its_bytes(waveform):
    parts = np.fromfile(HERE / f"{waveform}.sigmf-data", np.int8).astype(np.float32)
    found = received(mlcm.LinkReceiver(waveform, RECORDED[waveform]), parts.view(np.complex64))
    assert b"".join(packet.data for packet in found) == MESSAGE


def test_lost_bytes_of_a_file_are_marked_as_a_gap(rng):
    data = rng.bytes(9000)
    samples = sent(mlcm.LinkTransmitter("ofdm-512", "ldpc-qpsk", "data", repair=0), [data])
    samples[len(samples) // 2 :][:3000] = 0
    found, offset = received(mlcm.LinkReceiver("ofdm-512", "ldpc-qpsk"), samples), 0
    for packet in found:
        expected = data[offset : offset + len(packet.data)]
        assert packet.data == (bytes(len(expected)) if packet.kind == "gap" else expected)
        offset += len(packet.data)
    assert offset == len(data) and {packet.kind for packet in found} == {"data", "gap"}


@pytest.mark.parametrize("waveform", ["iboc", "packet-64"])
def test_both_ends_serve_again_after_finish(waveform):
    transmitter, receiver = mlcm.LinkTransmitter(waveform), mlcm.LinkReceiver(waveform)
    for packet in (b"first", b"second"):
        assert [each.data for each in received(receiver, sent(transmitter, [packet]))] == [packet]
        assert receiver.stats()["stream_ended"] and receiver.stats()["packets"] == 1


def radio(transmitter, seconds, offer):
    """Plays a transmitter at its own rate, after calling `offer` with the time of each frame."""
    now, played = 0.0, []
    while now < seconds:
        offer(now)
        played.append(transmitter.pull(now))
        now += len(played[-1]) / transmitter.sample_rate or 0.001
    return np.concatenate(played)


def test_idle_frames_come_as_the_clock_asks_for_them():
    transmitter = mlcm.LinkTransmitter("single-carrier", sample_rate=100e3)
    made = sum(len(transmitter.pull(now)) for now in np.arange(50, 60, 0.001))
    assert made == pytest.approx(10 * 100e3, rel=0.005)
    assert mlcm.LinkTransmitter("packet-64").seconds_until_due(50) == np.inf


@pytest.mark.parametrize("waveform", ["single-carrier", "packet-64"])
@pytest.mark.parametrize("settings", [{"live": True}, {"queue_seconds": 0.3}], ids=str)
def test_an_overloaded_link_drops_and_counts_what_has_waited_too_long(waveform, settings):
    rate, limit = 50e3, settings.get("queue_seconds", 2)
    transmitter = mlcm.LinkTransmitter(waveform, "ldpc-16qam", sample_rate=rate, **settings)
    offered = []

    def offer(now):
        while len(offered) < 100 * now:
            transmitter.put(len(offered).to_bytes(2, "big").ljust(300), now)
            offered.append(now)

    samples = radio(transmitter, 8, offer)
    found = received(mlcm.LinkReceiver(waveform, "ldpc-16qam", sample_rate=rate), samples)
    numbers = [int.from_bytes(packet.data[:2], "big") for packet in found]
    waits = [packet.time - offered[number] for packet, number in zip(found, numbers, strict=True)]
    assert numbers == sorted(set(numbers)) and limit - 0.1 < max(waits[-20:]) < limit + 0.4
    left, dropped = len(transmitter.queue.waiting), transmitter.stats()["packets_dropped"]
    assert dropped > 300 and len(found) + dropped + left == len(offered)


@pytest.mark.parametrize("pace", [0, 0.01, 1, 100], ids="{} times its airtime".format)
def test_a_simulation_loses_no_packet_however_slowly_it_runs(pace):
    transmitter, now = mlcm.LinkTransmitter("packet-64", "uncoded-16qam", sample_rate=1e4), 0
    for _ in range(20000):
        transmitter.put(bytes(1500), now)
    for _ in range(50):
        now += pace * len(transmitter.pull(now)) / 1e4
    assert transmitter.stats()["packets_dropped"] == 0


def test_even_a_live_link_keeps_every_packet_when_it_runs_at_over_twice_real_time():
    transmitter, now = mlcm.LinkTransmitter("packet-64", sample_rate=1e4, live=True), 0
    for _ in range(50):
        transmitter.put(bytes(1500), now)
    while len(samples := transmitter.pull(now)):
        now += 0.4 * len(samples) / 1e4
    assert now > 20 and transmitter.stats()["packets_dropped"] == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mlcm.LinkTransmitter("packet-64").send("text"), "sends bytes"),
        (lambda: mlcm.LinkTransmitter("packet-64").send(5), "sends bytes"),
        (lambda: mlcm.LinkTransmitter("iboc", payload="data").send(np.arange(3)), "sends bytes"),
        (lambda: mlcm.LinkTransmitter("packet-64").send(bytes(2**20 + 1)), "at most 1048576"),
        (lambda: mlcm.LinkTransmitter("iboc", payload="stereo").send(np.ones(9)), "samples, 2"),
        (lambda: mlcm.LinkTransmitter("iboc", payload="pattern").finish(), "no end"),
        (lambda: mlcm.LinkTransmitter("rs256-conv-36", "iboc"), "waveform cannot be"),
        (lambda: mlcm.LinkReceiver("iboc").push(np.ones((2, 9))), "one row"),
        (lambda: mlcm.LinkReceiver("iboc").push(Path("air.cf32")), "must be numbers"),
        (lambda: mlcm.LinkReceiver("iboc", iteration=2), "Did you mean iterations"),
    ],
)
def test_refuses_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_short_packet_in_a_polar_preset_needs_less_snr_in_a_burst_as_long(rng):
    arrived, lengths = {}, set()
    for scheme in "ldpc-16qam", "polar-16qam":
        transmitter = mlcm.LinkTransmitter("packet-64", scheme)
        samples = np.concatenate([transmitter.send(rng.bytes(32)) for _ in range(100)])
        noise = complex_noise(rng, len(samples), 0.04 / 10**0.5)
        arrived[scheme] = mlcm.LinkReceiver("packet-64").push(samples + noise)
        lengths.add(len(samples))
    assert len(lengths) == 1 and len(arrived["ldpc-16qam"]) < 85 < len(arrived["polar-16qam"])
    assert {(p.scheme, p.code_rate) for p in arrived["polar-16qam"]} == {("polar-16qam", "6/13")}


def test_a_polar_preset_carries_packets_of_any_length_at_any_rate(rng):
    packets = [rng.bytes(size) for size in (1, 4, 5, 30, 31, 200, 990, 1500, 3000)]
    for name, bits in ("polar-qpsk", 51), ("polar-16qam", 384), ("polar-64qam", 682):
        transmitter = mlcm.LinkTransmitter("packet-64", mlcm.load(name, bits=bits))
        found = received(mlcm.LinkReceiver("packet-64"), sent(transmitter, packets))
        assert [(p.scheme, p.data) for p in found] == [(name, data) for data in packets]


def test_the_recent_snr_follows_within_a_few_dozen_bursts_that_have_no_pauses(rng):
    transmitter, receiver = mlcm.LinkTransmitter("packet-64"), mlcm.LinkReceiver("packet-64")
    for snr_db in (20, 9):
        for _ in range(50):
            burst = transmitter.send(bytes(300))
            noise = rng.normal(0, 0.2 * 10 ** (-snr_db / 20) / 2**0.5, (len(burst), 2)) @ [1, 1j]
            receiver.push(burst + noise)
        assert receiver.stats()["recent_snr_db"] == pytest.approx(snr_db + 1.25, abs=0.7)
