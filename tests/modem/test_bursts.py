"""packet-64 on arrays, against the format as tests/bursts.py writes it out."""

import numpy as np
import pytest

import bursts
import mlcm
from bursts import Channel, Trial, burst, header_bytes
from support import BurstModem, complex_noise, random_bits, with_clock_error

MODEM = BurstModem("packet-64")


def qpsk(rng, count):
    return np.exp(0.25j * np.pi * (2 * rng.integers(0, 4, count) + 1))


def headers(samples):
    return [(found.scheme, len(found.cells)) for found in MODEM.demodulate(samples)]


def test_the_written_out_format_has_the_published_vectors():
    header = header_bytes(1, 1000)
    assert header.hex() == "0103e8d2d9"
    code = np.packbits(bursts.header_code(header)).tobytes()
    assert code.hex() == "0000077f19fc7679ed21e89596a857d099c00001df"
    symbols = bursts.unfiltered(header, np.ones(1000)).reshape(29, 80)
    assert symbols[[0, 3, 5], :2].ravel() == pytest.approx(
        [
            *[0.1443 - 1.2990j, -0.7672 + 0.1191j, 1.2495 - 1.2000j, -0.4732 - 0.3257j],
            *[-0.4330 - 0.4330j, 0.3694 - 1.6081j],
        ],
        abs=1e-4,
    )


@pytest.mark.parametrize(("scheme", "count"), [(1, 1), (148, 42), (254, 1000), (7, 60000)])
def test_it_sends_that_format_and_receives_it(scheme, count, rng, instruction_set):
    cells = qpsk(rng, count)
    expected = burst(header_bytes(scheme, count), cells)
    assert np.abs(MODEM.modulate(scheme, cells) - expected).max() < 1e-5
    [found] = MODEM.demodulate(np.pad(expected, [300, 0]))
    assert (found.scheme, found.position) == (scheme, pytest.approx(300, abs=0.2))
    assert np.abs(found.cells - cells).max() < 0.1


def test_the_shoulders_are_low(rng):
    samples = MODEM.modulate(1, qpsk(rng, 60000))[:112640].reshape(-1, 512)
    density = (abs(np.fft.fft(samples * np.hanning(512))) ** 2).mean(axis=0)
    frequencies = abs(np.fft.fftfreq(512))
    assert density[frequencies > 0.45].max() < 10**-4.5 * density[frequencies < 0.37].mean()


@pytest.mark.parametrize(("snr_db", "most_lost"), [(0.5, 4), (40, 0)])
def test_headers_arrive_at_any_cfo(snr_db, most_lost, rng):
    sent = burst(header_bytes(9, 42), np.ones(42))
    trials = [Trial(with_clock_error(sent, 100), Channel(), rng) for _ in range(400)]
    assert sum(headers(trial.samples(snr_db)) != [(9, 42)] for trial in trials) <= most_lost


def test_it_measures_the_snr_and_the_cfo(rng):
    trial = Trial(burst(header_bytes(1, 4032), qpsk(rng, 4032)), Channel(), rng)
    [found] = MODEM.demodulate(trial.samples(15))
    assert 10 * np.log10(found.snr) == pytest.approx(15 + 10 * np.log10(64 / 48), abs=0.5)
    assert found.cfo == pytest.approx(trial.cfo, abs=5e-6)


@pytest.mark.parametrize(
    ("channel", "most_db"),
    [
        (Channel(), 0.3),
        (Channel(echo=8), 0.4),
        (Channel(doppler=100), 0.8),
        (Channel(doppler=500), 1.6),
        (Channel(dc=0.1), 0.3),
        (Channel(gain_step_db=3), 0.5),
        (Channel(linewidth=10), 0.5),
    ],
    ids=str,
)
def test_cells_are_nearly_as_good_as_with_the_true_channel(channel, most_db, rng):
    """Compares the mutual information of 16QAM's bits, which is what a decoder lives on."""
    qam = mlcm.Constellation("qam16-gray").points
    labels = rng.integers(0, 16, 4032)
    same_bit = [(np.arange(16) ^ labels[:, None]) >> bit & 1 == 0 for bit in range(4)]

    def information(cells, weights):
        odds = np.exp(-np.minimum(weights[:, None] * abs(cells[:, None] - qam) ** 2, 500))
        return sum(np.log2(2 * (odds * same).sum(1) / odds.sum(1)).mean() for same in same_bit)

    ours, known = [], []
    for _ in range(8):
        trial = Trial(burst(header_bytes(1, 4032), qam[labels]), channel, rng)
        for found in MODEM.demodulate(trial.samples(8)):  # a fade may take the header
            ours.append(information(found.cells, found.weights.astype(float)))
            cells, gains, noise_var = trial.known(8 - most_db, 4032)
            known.append(information(cells / gains, abs(gains) ** 2 / noise_var))
    assert sum(ours) > sum(known) and len(ours) >= 7


@pytest.mark.parametrize("ppm", [-100, 100])
def test_the_longest_burst_follows_the_clock(ppm, rng):
    cells = qpsk(rng, 60000)
    late = with_clock_error(np.pad(burst(header_bytes(1, 60000), cells), 100), ppm)
    [found] = MODEM.demodulate(late + complex_noise(rng, len(late), bursts.POWER / 1000))
    assert np.mean(abs(found.cells - cells)[-5000:] ** 2) < 10**-2.7


@pytest.mark.parametrize(
    "header",
    [header_bytes(1, 420)[:4] + b"\0", header_bytes(1, 60001), header_bytes(1, 0)],
    ids=["crc", "too long", "empty"],
)
def test_a_bad_header_costs_its_own_burst_alone(header, rng):
    good = [burst(header_bytes(number, 420), qpsk(rng, 420)) for number in (5, 6)]
    assert headers(np.r_[good[0], burst(header, qpsk(rng, 420)), good[1]]) == [(5, 420), (6, 420)]


def test_a_header_that_claims_too_much_hides_no_later_burst(rng):
    cells = qpsk(rng, 420)
    samples = np.r_[burst(header_bytes(1, 60000), cells), burst(header_bytes(2, 420), cells)]
    cut, whole = MODEM.demodulate(samples)
    assert not cut.weights[420:].any() and np.abs(whole.cells - cells).max() < 0.1


@pytest.mark.parametrize("steady", [0, 3, 3 * np.exp(0.77j * np.arange(2 * 10**6))], ids=range(3))
def test_noise_dc_and_a_tone_hold_no_header(steady, rng):
    assert headers(complex_noise(rng, 2 * 10**6, 1) + steady) == []


@pytest.mark.parametrize("spoilt", [np.nan, np.inf, 1e30, 1e11])
def test_a_wild_sample_costs_one_burst_at_most(spoilt, rng):
    one = burst(header_bytes(1, 420), qpsk(rng, 420))
    samples = np.tile(one, 3)
    samples[len(one) + 700] = spoilt
    found = MODEM.demodulate(samples)
    assert np.abs(found[0].cells - found[-1].cells).max() < 0.1
    assert all(np.isfinite([each.cells, each.weights]).all() for each in found)


@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_the_level_does_not_matter(scale, rng):
    samples = Trial(burst(header_bytes(1, 420), qpsk(rng, 420)), Channel(), rng).samples(10)
    [usual], [scaled] = MODEM.demodulate(samples), MODEM.demodulate(scale * samples)
    assert scaled.cells == pytest.approx(usual.cells, abs=0.01)


@pytest.mark.parametrize("name", ["ldpc-16qam", "turbo-32qam-long"])
def test_any_frames_cross_on_arrays(name, rng):
    waveform, scheme = mlcm.Waveform("packet-64"), mlcm.load(name)
    bits = random_bits(rng, 40000 // scheme.symbols, scheme.info_bits)
    samples = waveform.modulate(scheme, scheme.encode(bits))
    symbols, weights = waveform.demodulate(scheme, samples + complex_noise(rng, len(samples), 1e-3))
    assert (scheme.decode(symbols, 1 / weights).bits == bits).all()
