"""A demodulator that has long heard only noise searches less, and must miss nothing by that."""

import numpy as np
import pytest

from flowgraphs import run
from gnuradio import mlcm
from support import complex_noise

# The two blocks, and a frame's cells and samples.
MODEMS = {
    "iboc": (mlcm.ofdm_modulator, mlcm.ofdm_demodulator, 800, 4590),
    "ofdm-512": (
        lambda: mlcm.ofdm_modulator("ofdm-512"),
        lambda: mlcm.ofdm_demodulator("ofdm-512"),
        8192,
        11968,
    ),
    "single-carrier": (mlcm.single_carrier_modulator, mlcm.single_carrier_demodulator, 900, 2048),
}


def first_frame_found(waveform, frames_of_noise, tone_db, rng):
    """Sends six frames at an SNR of 10 dB, beside a steady tone just outside their band."""
    modulator, demodulator, cells, period = MODEMS[waveform]
    qpsk = np.exp(0.5j * np.pi * rng.integers(0, 4, 6 * cells)).astype(np.complex64)
    sent, start = run(modulator(), [qpsk], [np.complex64])[0], round(frames_of_noise * period)
    power = np.mean(np.abs(sent) ** 2)
    samples = np.pad(sent, (start, period))
    samples += complex_noise(rng, len(samples), power / 10)
    samples += np.sqrt(power * 10 ** (tone_db / 10)) * (-1) ** np.arange(len(samples))
    tags = run(demodulator(), [samples], [np.complex64])[1]
    first = next(value["position"] for _, key, value in tags if key == "modem_frame")
    return round((first - start) / period)


@pytest.mark.parametrize("waveform", MODEMS)
@pytest.mark.parametrize("frames_of_noise", [12.99, 13.3, 14.6, 15.9])
def test_a_signal_is_found_at_its_first_frame(waveform, frames_of_noise, rng):
    assert first_frame_found(waveform, frames_of_noise, -100, rng) == 0


@pytest.mark.parametrize("waveform", MODEMS)
@pytest.mark.parametrize("frames_of_noise", [13.3, 15.9])
def test_one_that_hardly_changes_the_power_is_found_within_four(waveform, frames_of_noise, rng):
    assert first_frame_found(waveform, frames_of_noise, 15, rng) <= 3
