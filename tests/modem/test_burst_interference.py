"""Bursts beside carriers, and after far stronger bursts."""

import numpy as np
import pytest
import yaml

import mlcm
from bursts import POWER, Carrier
from support import ROOT, BurstModem, complex_noise

MODEM = BurstModem("packet-64")
SPACING = 1e6 / 64
ES_N0_DB = 25 + 10 * np.log10(64 / 48)


def turned(samples, cfo):
    return samples * np.exp(2j * np.pi * cfo * np.arange(len(samples)))


def noisy(samples, rng):
    """Adds noise for an SNR of 25 dB."""
    return (samples + complex_noise(rng, len(samples), POWER / 10**2.5)).astype(np.complex64)


def received(samples, waveform="packet-64"):
    receiver = mlcm.LinkReceiver(waveform)
    return receiver.push(samples) + receiver.finish()


def share_that_arrives(rng, carriers, waveform="packet-64", scheme="ldpc-qpsk", cfo=None, runs=10):
    """Sends short and full bursts, alone and back to back."""
    transmitter, arrived = mlcm.LinkTransmitter(waveform, scheme), 0
    for _ in range(runs):
        packets = [rng.bytes(size) for size in (20, 480, 20, 480)]
        bursts = [transmitter.send(packet) for packet in packets]
        pause = np.zeros(2 * len(bursts[0]))
        sent = np.concatenate([pause, bursts[0], pause, *bursts[1:], pause])
        heard = sent + sum(carrier.samples(rng, len(sent)) for carrier in carriers)
        heard = noisy(turned(heard, rng.uniform(-0.125, 0.125) if cfo is None else cfo), rng)
        arrived += sum(packet.data in packets for packet in received(heard, waveform))
    return arrived / (4 * runs)


@pytest.mark.parametrize(
    "carriers",
    [
        *([Carrier(db)] for db in (-6, 0, 6, 20)),
        *([Carrier(frequency=place * SPACING)] for place in (0, 6, 6.5, 7, -24, 24.5)),
        [Carrier(drift=1e6)],
        [Carrier(keying=3000)],
        [Carrier(3), Carrier(3)],
        [Carrier(frequency=100e3), Carrier(frequency=103e3)],
    ],
    ids=str,
)
def test_packets_arrive_beside_carriers(carriers, rng):
    assert share_that_arrives(rng, carriers) >= 0.95


@pytest.mark.parametrize("hz", [0, 30, 300, 3000])
def test_a_carrier_may_lie_at_the_receivers_dc(hz, rng):
    assert share_that_arrives(rng, [Carrier(frequency=hz - 50e3)], cfo=0.05) >= 0.95


def test_a_carrier_leaves_room_for_256qam(rng, instruction_set):
    assert share_that_arrives(rng, [Carrier()], scheme="ldpc-256qam") >= 0.95


def test_other_waveforms_bear_a_carrier_too(rng, tmp_path):
    preamble = "".join(map(str, rng.integers(0, 4, 400)))
    wide = {"fft": 512, "prefix": 32, "preamble": preamble, "grid": ["pddd" * 100, "ddpd" * 100]}
    (tmp_path / "wide.yml").write_text(yaml.dump(wide))
    for waveform in ROOT / "examples/narrow-32.yml", tmp_path / "wide.yml":
        assert share_that_arrives(rng, [Carrier(3)], waveform) >= 0.95


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("starts", [True, False])
def test_a_carrier_that_starts_or_stops_in_a_burst_is_taken_out(share, starts, rng):
    cells = np.exp(2j * np.pi * rng.random(8400))
    sent = MODEM.modulate(1, cells)
    on = (np.arange(len(sent)) > share * len(sent)) == starts
    [found] = MODEM.demodulate(noisy(sent + on * Carrier().samples(rng, len(sent)), rng))
    assert np.mean(abs(found.cells - cells) ** 2) < 10 ** (-(ES_N0_DB - 4) / 10)


def test_the_cuts_of_the_stream_change_nothing(rng):
    bursts = [MODEM.modulate(1, complex_noise(rng, count, 1)) for count in (42, 9000, 500, 4032)]
    sent = np.concatenate([np.pad(burst, [1500, 0]) for burst in bursts])
    carriers = sum(each.samples(rng, len(sent)) for each in (Carrier(10), Carrier(keying=3000)))
    heard = noisy(turned(sent + carriers, 0.03) + 0.1, rng)
    whole = MODEM.demodulate(heard)
    assert len(whole) == len(bursts)
    for longest in (3, 100, 3000):
        cuts = np.cumsum(rng.integers(0, longest, len(heard)))
        demodulator = mlcm._core.BurstDemodulator(MODEM.phy.format)
        pieces = np.split(heard, cuts[cuts < len(heard)])
        found = [burst for piece in pieces for burst in demodulator.push(piece, False)]
        found += demodulator.push(heard[:0], True)
        for (cells, weights, *_), expected in zip(found, whole, strict=True):
            assert np.array_equal(cells, expected.cells)
            assert np.array_equal(weights, expected.weights)


@pytest.mark.parametrize("dc", [0, 2])
@pytest.mark.parametrize(("ratio_db", "gap"), [(30, 500), (50, 0), (50, 2000), (80, 2000)])
def test_a_strong_burst_costs_the_next_neither_its_data_nor_its_snr(ratio_db, gap, dc, rng):
    transmitter = mlcm.LinkTransmitter("packet-64", "ldpc-qpsk")
    for cfos in [(0, 0), *rng.uniform(-0.125, 0.125, (10, 2))]:
        packets = [rng.bytes(480), rng.bytes(100)]
        strong, weak = map(turned, map(transmitter.send, packets), cfos)
        sent = np.r_[
            np.zeros(rng.integers(200, 3000)), strong * 10 ** (ratio_db / 20), np.zeros(gap), weak
        ]
        found = received(noisy(sent + dc, rng))
        assert [packet.data for packet in found] == packets
        assert found[1].snr_db == pytest.approx(ES_N0_DB, abs=1.5)


@pytest.mark.parametrize("before", [0, 1e-3])
def test_a_dc_that_comes_after_a_quiet_time_is_learnt(before, rng):
    """A radio may begin with zeros, or its gain may rise."""
    burst = mlcm.LinkTransmitter("packet-64", "ldpc-qpsk").send(rng.bytes(480))
    quiet = before * noisy(np.zeros(30000), rng)
    [packet] = received(np.r_[quiet, noisy(turned(np.pad(burst, [5000, 0]), 0.05) + 1, rng)])
    assert packet.snr_db == pytest.approx(ES_N0_DB, abs=1.5)
