"""A direct-conversion receiver adds DC at 0 Hz, and such a transmitter leaks a line at the CFO."""

import numpy as np
import pytest

import mlcm
from support import complex_noise, random_bits

SCHEME = mlcm.load("rs256-conv-36")


def errors(name, cfo_hz, dc, leakage):
    """The mean squared error of the cells, and the number of wrong frames."""
    rng, waveform = np.random.default_rng(3), mlcm.Waveform(name)
    bits = random_bits(rng, 60, SCHEME.info_bits)
    sent = SCHEME.encode(bits)
    samples = waveform.modulate(SCHEME, sent) + 0.2 * leakage
    samples = samples * np.exp(2j * np.pi * cfo_hz / 250e3 * np.arange(len(samples))) + 0.2 * dc
    cells, weights = waveform.demodulate(SCHEME, samples + complex_noise(rng, len(samples), 2e-4))
    wrong = (SCHEME.decode(cells[:60], 1 / weights[:60]).bits != bits).any(axis=1)
    return np.mean(np.abs(cells[:60] - sent) ** 2), wrong.sum()


@pytest.mark.parametrize("name", ["ofdm-512", "single-carrier"])
@pytest.mark.parametrize("cfo_hz", [0, 60, 122, 390.625, 1830, -7812])
@pytest.mark.parametrize(("dc", "leakage"), [(0.18j, 0), (0.03, 0), (0, 0.18), (0.1, -0.1j)])
def test_spurs_of_up_to_minus_15_dbc_cost_no_frame_and_little_noise(name, cfo_hz, dc, leakage):
    noise, wrong = errors(name, cfo_hz, dc, leakage)
    assert wrong == 0
    assert noise < 1.2 * errors(name, cfo_hz, 0, 0)[0]
