"""voice-weak's format and its receiver. tests/modem/test_voice.py has what it shares."""

import numpy as np
import pytest

import mlcm
import spread_bursts
from mlcm.simulation.impairments import Impairments
from support import complex_noise, with_clock_error

PHY = mlcm.Waveform("voice-weak").phy
LENGTHS = 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20, 23, 26, 30


def transmitter(bit_rate):
    scheme = mlcm.scheme_for("voice-weak", bit_rate)
    return mlcm.LinkTransmitter("voice-weak", scheme, seed=bit_rate)


def noisy(samples, snr_db, rng):
    return (samples + complex_noise(rng, len(samples), 0.7**2 / 10 ** (snr_db / 10))).astype("F")


def heard(samples):
    receiver = mlcm.LinkReceiver("voice-weak")
    return receiver.push(samples) + receiver.finish()


def test_it_sends_what_the_manual_says(rng):
    cells = complex_noise(rng, 3 * 480, 1)
    expected = np.pad(spread_bursts.burst(138, cells), (0, 111))
    assert PHY.modulator()(138, cells) == pytest.approx(expected, abs=1e-5)


def test_every_length_is_found_at_its_place_with_no_pause_between_them(rng):
    numbers = np.resize([128, 138, 139, 140], len(LENGTHS))
    rows = [1j ** rng.integers(0, 4, 480 * length) for length in rng.permutation(LENGTHS)]
    bursts = [*map(PHY.modulator(), numbers, rows)]
    found = PHY.demodulate(np.concatenate(bursts))
    assert [each.scheme for each in found] == list(numbers)
    starts = np.cumsum([0, *map(len, bursts[:-1])])
    assert [each.position for each in found] == pytest.approx(starts, abs=0.3)
    for each, cells in zip(found, rows, strict=True):
        assert np.abs(np.angle(each.cells / cells)).max() < np.pi / 4


@pytest.mark.parametrize(
    ("faults", "snr_db"),
    [
        ({"hf_channel": "poor", "freq_offset": 50}, -4),
        ({"drm_channel": 5}, -3),
        ({"drift": 0.5}, -6),
        ({"interferer": [[333, 35]]}, -6),
        ({"interferer": [[-400, 15, 400]]}, -5),
        ({"impulses": [5, 2, 30]}, -6),
    ],
    ids=str,
)
def test_it_bears_a_bad_band(faults, snr_db, rng):
    sender, packets = transmitter(115), [rng.bytes(84) for _ in range(3)]
    samples = np.concatenate([np.pad(sender.send(packet), 700) for packet in packets])
    for stage in Impairments.of(faults).stages(3000, 0.3, rng):
        samples = stage(samples)
    assert [each.data for each in heard(noisy(samples, snr_db, rng))] == packets


@pytest.mark.parametrize(("cfo_hz", "ppm"), [(100, 300), (-100, -300), (0.85, 0)])
def test_it_measures_the_cfo_and_the_snr_at_the_ends_of_its_range(cfo_hz, ppm, rng):
    samples = with_clock_error(np.pad(transmitter(50).send(bytes(56)), 1234), ppm)
    power = np.mean(np.abs(samples[1300:-1400]) ** 2)
    samples = samples * np.exp(2j * np.pi * cfo_hz / 3000 * np.arange(len(samples)))
    [packet] = heard(noisy(samples, -9, rng))
    # The cells have 80% of the band, and the clipper leaves them 85% of the power.
    snr_db = -9 + 10 * np.log10(0.85 * power / 0.7**2 / 0.8)
    assert packet.cfo_hz == pytest.approx(cfo_hz, abs=0.2)
    assert packet.snr_db == pytest.approx(snr_db, abs=1)
    assert packet.time == pytest.approx(1234 / 3000, abs=0.001)


def test_the_cells_do_not_depend_on_how_the_stream_is_cut(rng):
    sender = transmitter(300)
    samples = noisy(np.concatenate([np.pad(sender.send(bytes(n)), 999) for n in (1, 90)]), -2, rng)
    whole, demodulator = PHY.demodulate(samples), PHY.demodulator()
    pieces = np.split(samples, np.sort(rng.integers(0, len(samples), 200)))
    cut = [burst for piece in pieces for burst in demodulator.push(piece, False)]
    assert len(whole) == len(cut) == 2
    assert all((a.cells == b.cells).all() for a, b in zip(whole, cut, strict=True))


def test_a_burst_that_breaks_off_hides_nothing(rng):
    broken = transmitter(50).send(bytes(56))[:2700]
    samples = np.concatenate([broken, np.zeros(300), 0.1 * transmitter(300).send(b"next")])
    assert heard(noisy(samples, 25, rng))[0].data == b"next"


def test_a_recording_may_lack_either_end_of_a_burst(rng):
    samples = noisy(transmitter(115).send(packet := rng.bytes(84)), 0, rng)
    for part in (samples[8000:], samples[:-8000]):
        assert [each.data for each in heard(part)] == [packet]


def test_noise_and_a_carrier_give_no_burst(rng):
    samples = complex_noise(rng, 90000, 1)
    samples[45000:] += 30 * np.exp(0.7j * np.arange(45000))
    assert PHY.demodulate(samples) == []


def test_error_rates_are_measured_on_it():
    scheme = mlcm.scheme_for("voice-weak", 300)
    sweep = mlcm.ber(scheme, [-1, 4], waveform="voice-weak", max_frames=3, workers=1)
    assert [point["frame_errors"] for point in sweep] == [3, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mlcm.LinkTransmitter("voice-weak", "ldpc-qpsk"), "1/50, 1/24, 1/10, 1/5"),
        (lambda: transmitter(50).put(b"", scheme="ldpc-16qam"), "only ldpc-qpsk"),
        (lambda: PHY.frame_size(mlcm.load("ldpc-qpsk", rate="1/5")), "one of 960, 1440"),
        (lambda: PHY.modem, "no bare cells"),
    ],
)
def test_refuses_what_its_header_cannot_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()
