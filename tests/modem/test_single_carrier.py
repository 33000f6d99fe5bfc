import numpy as np
import pytest
from scipy import signal

from flowgraphs import run, tag
from gnuradio import mlcm
from mlcm import _blocks, _core
from mlcm.modem.filters import root_raised_cosine
from support import complex_noise, jakes, with_clock_error

CELLS, SAMPLES, POWER = 900, 2048, 0.2**2


def qpsk(rng, frames):
    return np.exp(0.5j * np.pi * (rng.integers(0, 4, frames * CELLS) + 0.5)).astype(np.complex64)


def modulated(cells, tags=()):
    return run(mlcm.single_carrier_modulator(), [cells], [np.complex64], tags)[0]


def demodulated(samples, fill_gaps=False, **settings):
    block = mlcm.single_carrier_demodulator(fill_gaps)
    return run(block, [samples.astype(np.complex64)], [np.complex64, np.float32], **settings)


def noisy(rng, samples, esn0_db):
    return samples + complex_noise(rng, len(samples), 2 * POWER / 10 ** (esn0_db / 10))


def test_a_plain_matched_filter_finds_each_cell_in_its_slot(rng):
    cells = qpsk(rng, 2)
    t = np.arange(-16, 17) / 2 + 1e-6
    pulse = (np.sin(0.65 * np.pi * t) + 1.4 * t * np.cos(1.35 * np.pi * t)) / (
        t * (1 - (1.4 * t) ** 2)
    )
    samples = modulated(cells)
    symbols = np.convolve(samples, pulse / np.sqrt(2 * POWER * np.sum(pulse**2)))[32::2][:2048]
    columns = symbols.reshape(2, 64, 16)
    rows = columns[:, 2:62, 1:].reshape(8, 15, 15).transpose(0, 2, 1)
    np.testing.assert_allclose(rows.ravel(), cells, atol=0.02)
    np.testing.assert_allclose(np.abs(columns[:, :, 0]) ** 2, 1.8, atol=0.05)
    frequencies, power = signal.welch(samples, return_onesided=False)
    assert power[np.abs(frequencies) > 0.36].max() < 1e-4 * power.max()


@pytest.mark.parametrize(("offset", "ppm"), [(0, 0), (0.03, 100), (-0.05, -200), (0.0003, 20)])
@pytest.mark.parametrize("esn0_db", [6, 25])
def test_every_frame_comes_with_little_more_than_the_noise(rng, offset, ppm, esn0_db):
    cells = qpsk(rng, 30)
    samples = with_clock_error(np.pad(modulated(cells), 777), ppm)
    turned = (
        0.01j * noisy(rng, samples, esn0_db) * np.exp(2j * np.pi * offset * np.arange(len(samples)))
    )
    found, weights, _ = demodulated(turned)
    assert len(found) == len(cells)
    assert -10 * np.log10(np.mean(np.abs(found - cells) ** 2)) > esn0_db - 1
    assert 10 * np.log10(weights.mean()) == pytest.approx(esn0_db, abs=0.6)


@pytest.mark.parametrize("doppler", [1 / 200, 1 / 40])
def test_the_weights_follow_rayleigh_fading(rng, doppler):
    cells = qpsk(rng, 100)
    samples = modulated(cells)
    found, weights, _ = demodulated(noisy(rng, samples * jakes(rng, len(samples), doppler / 2), 22))
    assert len(found) == len(cells)
    settled = slice(20 * CELLS, -CELLS)
    assert 0.9 < np.mean((weights * np.abs(found - cells) ** 2)[settled]) < 2
    assert weights.std() > 0.8 * weights.mean()


def test_the_flag_arrives_and_buffers_change_nothing(rng):
    samples = noisy(rng, modulated(qpsk(rng, 6), [tag(3 * CELLS, "frame_start")]), 10)
    cells, _, tags = demodulated(samples)
    assert [offset for offset, key, _ in tags if key == "frame_start"] == [0, 3 * CELLS]
    np.testing.assert_array_equal(demodulated(samples, max_items=97)[0], cells)


def test_it_locks_again_after_dropped_samples_and_spoilt_ones(rng):
    cells = qpsk(rng, 12)
    samples = noisy(rng, modulated(cells), 25)
    samples[3000:3010] = np.nan, np.inf, 1e30, *[0] * 7
    found, _, _ = demodulated(np.delete(samples, np.s_[5 * SAMPLES + 700 : 5 * SAMPLES + 1701]))
    assert np.abs(found[-6 * CELLS :] - cells[-6 * CELLS :]).max() < 0.4


@pytest.mark.parametrize("level", [0, 1])
def test_no_signal_gives_nothing_or_erasures(rng, level):
    samples = level * complex_noise(rng, 100 * SAMPLES, 1)
    assert len(demodulated(samples)[0]) == 0
    _, weights, _ = demodulated(samples, fill_gaps=True)
    assert len(weights) >= 98 * CELLS
    assert not weights.any()


def another_format(samples_per_symbol, depth, interleavers, span, rng):
    times = np.linspace(-span / 2, span / 2, 128 * span * samples_per_symbol + 1)
    pulse = root_raised_cosine(times, 0.5)
    slots = (interleavers * depth + 4) * (depth + 1)
    known = np.sqrt(1.8) * 1j ** rng.integers(0, 4, (2, slots))
    pulse /= np.sqrt(np.sum(pulse**2) / 128)
    return _core.SingleCarrierFormat(pulse.tolist(), known.tolist(), samples_per_symbol, depth)


@pytest.mark.parametrize("geometry", [(3, 21, 2, 9), (4, 11, 6, 12), (2, 31, 1, 10)])
@pytest.mark.parametrize("echo", [0, 0.4j])
def test_another_geometry_is_filtered_and_equalised(geometry, echo, rng):
    modem, step = another_format(*geometry, rng), geometry[0]
    cells = np.exp(0.5j * np.pi * rng.integers(0, 4, 30 * modem.cells)).astype(np.complex64)
    samples = np.pad(run(_blocks.Modulator(modem), [cells], [np.complex64])[0], 777)
    samples = with_clock_error(samples + echo * np.roll(samples, 2 * step), 50)
    samples = samples * np.exp(0.02j * np.arange(len(samples))) + 0.05
    samples = (samples + complex_noise(rng, len(samples), 0.01)).astype(np.complex64)
    found = run(_blocks.Demodulator(modem, False), [samples], [np.complex64])[0]
    assert len(found) == len(cells)
    # Es/N0 is 20 dB. Without an equaliser the echo would leave 8 dB.
    errors = np.abs(found - cells)[10 * modem.cells :] ** 2
    assert -10 * np.log10(errors.mean()) > (17.5 if echo else 19)


@pytest.mark.parametrize("geometry", [(1, 15, 4, 8), (2, 3, 20, 8), (2, 15, 1, 8), (2, 40, 1, 8)])
def test_a_geometry_that_cannot_be_received_is_refused(geometry, rng):
    with pytest.raises(ValueError, match="must"):
        another_format(*geometry, rng)
