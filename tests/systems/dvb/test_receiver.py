"""The satellite receiver on gr-dtv's signals, told nothing but the sample rate."""

import numpy as np
import pytest

from mlcm.systems.dvb.modcods import KINDS, THRESHOLDS, FrameKind, scrambler
from mlcm.systems.dvb.receiver import SatelliteReceiver
from mlcm.systems.dvb.transmitters import Dvbs2Transmitter
from satellite import (
    dvbs2_frames,
    dvbs_symbols,
    impaired,
    numbers_of,
    on_air,
    receive,
    roughed_up,
    shaped,
    transport_stream,
    with_neighbours,
    with_secondary_layer,
)
from support import complex_noise, shared

HALF, SHORT = FrameKind("qpsk-1/2"), FrameKind("qpsk-1/2", True)


def arrives_whole(kind, frames, rng, esn0_db, **faults):
    rows, sent = dvbs2_frames(kind, frames, faults.get("roll_off", 0.25))
    packets, stats, _ = receive(on_air(rows, rng, esn0_db, **faults))
    np.testing.assert_array_equal(packets, sent)
    return stats


@pytest.mark.parametrize(
    "modcod", ["qpsk-1/4", "qpsk-9/10", "8psk-2/3", "16apsk-3/4", "32apsk-5/6"]
)
def test_it_decodes_at_the_standards_figure_without_pilots(modcod, rng):
    stats = arrives_whole(FrameKind(modcod), 6, rng, THRESHOLDS[modcod] + 0.3)
    assert stats["modcods"] == {modcod: 6}
    assert stats["snr_db"] == pytest.approx(THRESHOLDS[modcod] + 0.3, abs=0.8)


def test_every_instruction_set_decodes(instruction_set, rng):
    arrives_whole(FrameKind("32apsk-3/4", True), 12, rng, 14, walk=0.2)


@pytest.mark.parametrize(
    ("sps", "offset", "roll_off"),
    [(1.4, 0.02, 0.25), (2.002, 0.35, 0.35), (2, -0.35, 0.2), (4.37, 1.4, 0.35), (31.7, -9, 0.25)],
)
def test_it_finds_the_rate_and_the_offset(sps, offset, roll_off, rng):
    rows, sent = dvbs2_frames(SHORT, 7, roll_off)
    samples, sps = shaped(rows, sps, roll_off)
    packets, stats, _ = receive(impaired(samples, sps, rng, 2, offset), sample_rate=sps * 1e6)
    np.testing.assert_array_equal(packets, sent)
    assert stats["symbol_rate"] == pytest.approx(1e6, abs=10)
    assert stats["frequency_offset_hz"] == pytest.approx(offset * 1e6, abs=20)
    assert (stats["roll_off"], stats["inverted"]) == (roll_off, False)


def test_a_very_slow_carrier_is_found_if_its_rate_is_given(rng):
    rows, sent = dvbs2_frames(FrameKind("8psk-2/3", True), 2)
    packets = receive(on_air(rows, rng, 12, 96), 192e3, symbol_rate=2e3)[0]
    np.testing.assert_array_equal(packets, sent)


def test_it_finds_the_sense(rng):
    rows, sent = dvbs2_frames(FrameKind("8psk-3/5", True, True), 8)
    packets, stats, _ = receive(on_air(rows, rng, 8, offset=0.2).conj())
    np.testing.assert_array_equal(packets, sent)
    assert stats["inverted"] and stats["frequency_offset_hz"] == pytest.approx(-2e5, abs=50)


@pytest.mark.parametrize(
    ("kind", "esn0_db", "faults"),
    [
        (FrameKind("8psk-2/3", False, True), 7.9, {"walk": 1}),
        (HALF._replace(pilots=True), 7, {"walk": 2.5}),
        (HALF, 7, {"walk": 1.7}),
        (HALF, 7, {"drift": 1e-8}),
    ],
)
def test_it_follows_poor_oscillators(kind, esn0_db, faults, rng):
    arrives_whole(kind, 10, rng, esn0_db, **faults)


@pytest.mark.parametrize("standard", ["DVB-S2", "DVB-S"])
def test_a_transmitters_carrier_leakage_is_taken_out(standard, rng):
    """At 12 dB under the signal it would otherwise cost several decibels."""
    is_s2 = standard == "DVB-S2"
    symbols, sent = dvbs2_frames(FrameKind("8psk-3/4"), 6) if is_s2 else dvbs_symbols("7/8", 120)
    packets = receive(on_air(symbols + 0.2 - 0.15j, rng, 8.5 if is_s2 else 7.1))[0]
    np.testing.assert_array_equal(packets[:180], sent[:180])


def test_it_takes_the_carrier_that_is_tuned_in_and_not_a_stronger_one(rng):
    rows, sent = dvbs2_frames(SHORT, 10)
    np.testing.assert_array_equal(receive(with_neighbours(rows, rng, 2, 10, 0.15))[0], sent)


def test_a_carrier_that_fades_is_not_replaced_by_its_neighbour(rng):
    rows, sent = dvbs2_frames(SHORT, 8)
    other = dvbs2_frames(FrameKind("qpsk-1/3", True), 40)[0]
    samples = on_air(other, rng, 10, 4, offset=1.4)
    own = shaped(rows, 4)[0]
    samples[: len(own)] += own
    packets, stats, _ = receive(samples)
    np.testing.assert_array_equal(packets, sent)
    assert not stats["locked"]


def test_a_header_is_not_mistaken_for_its_side_lobes(rng):
    """Those repeat with each frame, so they would pass for a stream of another modcod."""
    for kind in (kind for kind in KINDS.values() if kind.short):
        transmitter = Dvbs2Transmitter([kind])
        transmitter.put(0, transport_stream(40).ravel())
        rows = np.array(list(transmitter.symbols()))[:4]
        stats = receive(on_air(rows.ravel()[1000:], rng, 25, offset=rng.uniform(-0.3, 0.3)))[1]
        assert (stats["modcods"], stats["frames_lost"]) == ({str(kind): len(rows) - 1}, 0)


def test_a_stream_that_is_too_weak_costs_another_nothing(rng):
    transmitter = Dvbs2Transmitter(
        [FrameKind("32apsk-8/9", True), SHORT, FrameKind("qpsk-1/3", True, True)]
    )
    for stream in range(3):
        transmitter.put(stream, transport_stream(40, stream).ravel())
    samples = impaired(4 * np.concatenate([*transmitter.idle(), *transmitter.finish(3)]), 2, rng, 3)
    for asked, given in [(None, 1), (2, 2)]:
        packets, stats, _ = receive(samples, stream=asked)
        np.testing.assert_array_equal(packets, transport_stream(40, given))
        assert (stats["frames_lost"], stats["frames_dummy"]) == (5, 3)


def test_an_unknown_modcod_costs_only_its_frame(rng):
    rows, sent = dvbs2_frames(SHORT, 9)
    # The header's code is linear, so these three make that of modcod 29.
    headers = [dvbs2_frames(KINDS[4 * modcod], 1)[0][0, :90] for modcod in (28, 2, 3)]
    rows[4, :90] = headers[0] * headers[1] / headers[2]
    packets, stats, _ = receive(on_air(rows, rng, 6))
    assert len(numbers_of(packets, sent)) >= len(sent) - 6
    assert (stats["frames_unknown"], stats["frames"], stats["frames_lost"]) == (1, 9, 1)


def test_another_gold_code_must_be_given(rng):
    rows, sent = dvbs2_frames(SHORT, 6, gold=131070)
    samples = on_air(rows, rng, 6)
    assert receive(samples)[1]["frames_lost"] == 6
    np.testing.assert_array_equal(receive(samples, gold=131070)[0], sent)
    assert (np.angle(scrambler(0)[:8]) / (np.pi / 2) % 4).round().tolist() == [
        0,
        1,
        1,
        1,
        1,
        3,
        1,
        3,
    ]


def test_the_result_does_not_depend_on_how_the_samples_are_cut(rng):
    rows, sent = dvbs2_frames(SHORT, 24)
    samples, receiver = on_air(rows, rng, 2), SatelliteReceiver(2e6)
    results = [
        receiver.push(piece)
        for piece in np.split(samples, np.sort(rng.integers(len(samples), size=300)))
    ]
    early = [packets for got in results for packets in got.packets]
    np.testing.assert_array_equal(np.concatenate(early + receiver.finish().packets), sent)
    assert len(early) >= 20


def test_it_follows_a_station_from_one_rate_and_standard_to_the_next(rng):
    (rows, sent), (symbols, later) = dvbs2_frames(SHORT, 12), dvbs_symbols("3/4", 100)
    pause = complex_noise(rng, 400_000, 0.2)
    samples = [
        pause,
        on_air(rows, rng, 10),
        pause,
        on_air(symbols, rng, 12, 3),
        pause,
        on_air(rows, rng, 10),
    ]
    packets, stats, _ = receive(np.concatenate(samples))
    np.testing.assert_array_equal(packets[: len(sent)], sent)
    np.testing.assert_array_equal(packets[-len(sent) :], sent)
    assert len(numbers_of(packets[len(sent) : -len(sent)], later)) > 100
    assert stats["signal_losses"] == 2


@pytest.mark.parametrize(
    ("rate", "esn0_db", "mirrored"),
    [
        ("1/2", 2.7, False),
        ("2/3", 4.8, True),
        ("3/4", 6, False),
        ("5/6", 7.2, True),
        ("7/8", 8, False),
    ],
)
def test_it_finds_dvbs_and_its_code_rate(rate, esn0_db, mirrored, rng):
    symbols, sent = dvbs_symbols(rate, 120)
    samples = on_air(symbols[777:], rng, esn0_db, 2.3, 0.35, offset=-0.2, walk=0.2)
    packets, stats, _ = receive(samples.conj() if mirrored else samples)
    numbers = numbers_of(packets, sent)
    assert numbers[0] == 1 and (np.diff(numbers) == 1).all() and len(numbers) > 150
    assert (stats["scheme"], stats["inverted"]) == (f"DVB-S qpsk-{rate}", mirrored)


@pytest.mark.parametrize(("lam", "esn0_db"), [(0.25, 6), (0.4, 12), (0.4, 30)])
def test_a_large_secondary_layer_is_not_taken_for_phase_noise(lam, esn0_db, rng):
    symbols, sent = dvbs_symbols("1/2", 120)
    packets, _, _ = receive(on_air(with_secondary_layer(symbols, lam, rng), rng, esn0_db))
    np.testing.assert_array_equal(packets[:180], sent[:180])


@pytest.mark.parametrize("words", [1, 2, 5, 8])
def test_a_gap_of_whole_words_gives_no_wrongly_descrambled_packet(words, rng):
    symbols, sent = dvbs_symbols("1/2", 60)
    cut = np.delete(symbols, np.s_[100_000 : 100_000 + 1632 * words])
    numbers = numbers_of(receive(on_air(cut, rng, 10))[0], sent)
    assert len(numbers) >= numbers[-1] - words - 20 > 90


@pytest.mark.parametrize("standard", ["DVB-S2", "DVB-S"])
def test_no_wrong_packet_comes_through_gaps_gain_steps_and_a_dc_spike(standard, rng):
    symbols, sent = dvbs2_frames(SHORT, 120) if standard == "DVB-S2" else dvbs_symbols("1/2", 500)
    samples = roughed_up(on_air(symbols, rng, 5, offset=0), rng, 6, [2, 999, 2 * 8190, 2 * 1632])
    packets, stats, _ = receive(samples)
    assert len(numbers_of(packets, sent)) > 0.5 * len(sent) and stats["frames_lost"]


@pytest.mark.parametrize("weak", [np.s_[:500_000], np.s_[400_000:], np.s_[300_000:-300_000]])
def test_dvbs_that_is_too_weak_for_a_while_counts_as_lost(weak, rng):
    symbols, sent = dvbs_symbols("3/4", 500)
    samples = on_air(symbols, rng, 9)
    samples[weak] = on_air(symbols, rng, 2)[weak]
    packets, stats, _ = receive(samples)
    missing = len(symbols) // 1088 - 11 - len(numbers_of(packets, sent))
    assert missing > 200 and missing - 70 < stats["frames_lost"] <= missing + 2


@pytest.mark.parametrize("leakage", [0, 0.1])
def test_what_lies_before_and_after_dvbs_is_no_loss(leakage, rng):
    symbols = np.pad(dvbs_symbols("1/2", 50)[0], (121_000, 150_000)) + leakage
    packets, stats, _ = receive(on_air(symbols, rng, 30, offset=0.1))
    assert len(packets) > 100 and not stats["frames_lost"]


def test_a_little_noise_after_dvbs_is_no_loss(rng):
    symbols = np.pad(dvbs_symbols("1/2", 50)[0][: 5 * 2**15 - 5000], (0, 9000))
    packets, stats, _ = receive(on_air(symbols, rng, 8))
    assert len(packets) > 80 and not stats["frames_lost"]


def test_noise_silence_and_a_tone_give_nothing(rng):
    noise = complex_noise(rng, 400_000, 1)
    tone = noise + 30 * np.exp(0.1j * np.arange(len(noise)))
    for samples in (noise, tone, np.zeros(300_000), [np.nan, np.inf] * 100_000, []):
        packets, stats, _ = receive(samples)
        assert (len(packets), stats["standard"]) == (0, None)


def test_a_carrier_of_another_kind_or_rate_is_reported(rng):
    samples = on_air(np.exp(2j * np.pi * rng.random(100_000)), rng, 10, offset=0.1)
    for symbol_rate, tried in [(None, True), (8e5, False)]:
        stats = receive(samples, symbol_rate=symbol_rate)[1]
        assert stats["standard"] is None and stats["other_carrier"]["tried"] == tried
        assert stats["other_carrier"]["symbol_rate"] == pytest.approx(1e6, rel=1e-4)


def test_leandvbs_variable_coding_gives_every_packet():
    samples = np.fromfile(shared("data/dvb/leandvbtx_vcm.cs8"), np.int8).astype(np.float32)
    sent = np.fromfile(shared("data/dvb/testcard.ts"), np.uint8).reshape(-1, 188)
    packets, stats, _ = receive(samples.view(np.complex64))

    def without_nulls(rows):
        return rows[(rows[:, 1] & 0x1F != 0x1F) | (rows[:, 2] != 0xFF)]

    np.testing.assert_array_equal(without_nulls(packets), without_nulls(sent))
    assert len(stats["modcods"]) == 4 and not stats["frames_lost"]


@pytest.mark.parametrize("gap", ["silent", "cut out"])
@pytest.mark.parametrize("seed", range(3))
def test_a_gap_that_hides_the_first_data_among_dummy_frames_is_a_loss(gap, seed):
    rng, transmitter = np.random.default_rng(seed), Dvbs2Transmitter([SHORT])

    def dummies(count):
        return np.concatenate([piece for _ in range(count) for piece in transmitter.idle()])

    def data():
        transmitter.put(0, transport_stream(20).ravel())
        return np.concatenate([*transmitter.samples(), *transmitter.idle()])

    before, hidden, after = dummies(60), data(), np.concatenate([dummies(60), data(), dummies(9)])
    before, after = before[: -rng.integers(1, 6000)], after[rng.integers(1, 6000) :]
    samples = np.concatenate([before, 0 * hidden[: len(hidden) * (gap == "silent")], after])
    packets, stats, _ = receive(samples + complex_noise(rng, len(samples), 1e-3))
    assert len(packets) == 20 and stats["signal_losses"] == 1
