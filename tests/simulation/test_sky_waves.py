"""The channels of the DRM standard's annex B and of ITU-R F.1487, against their figures."""

import numpy as np
import pytest

from mlcm.simulation.impairments import Impairments

RATE, PERIOD = 2000, 20  # an impulse every 10 ms shows each path by itself


def path_gains(number, rng):
    samples = np.zeros(200 * RATE, np.complex64)
    samples[::PERIOD] = 1
    kind = "hf_channel" if isinstance(number, str) else "drm_channel"
    for stage in Impairments.of({kind: number}).stages(RATE, 1, rng):
        samples = np.concatenate([stage(half) for half in np.split(samples, [12345])])
    return samples[16:-4].reshape(-1, PERIOD)


@pytest.mark.parametrize(
    ("number", "paths"),
    [
        (1, {0: (1, 0, 0)}),
        ("moderate", {0: (1, 0, 0.5), 1: (1, 0, 0.5)}),
        ("poor", {0: (1, 0, 1), 2: (1, 0, 1)}),
        (5, {0: (1, 0, 2), 4: (1, 0, 2)}),
        (6, {0: (0.5, 0, 0.1), 2: (1, 1.2, 2.4), 4: (0.25, 2.4, 4.8), 6: (0.0625, 3.6, 7.2)}),
    ],
)
def test_each_path_has_its_delay_power_shift_and_spread(number, paths, rng):
    gains, total = path_gains(number, rng), sum(rms**2 for rms, _, _ in paths.values())
    assert np.mean(np.abs(gains) ** 2) * PERIOD == pytest.approx(1, abs=0.05)
    for ms, (rms, shift, spread) in paths.items():
        path = gains[:, ms * RATE // 1000]
        assert np.mean(np.abs(path) ** 2) == pytest.approx(rms**2 / total, rel=0.15)
        spectrum = np.abs(np.fft.fft(path * np.hanning(len(path)))) ** 2
        hz = np.fft.fftfreq(len(path), PERIOD / RATE)
        assert np.average(hz, weights=spectrum) == pytest.approx(shift, abs=0.1)
        deviation = np.sqrt(np.average((hz - shift) ** 2, weights=spectrum))
        assert 2 * deviation == pytest.approx(spread, rel=0.1, abs=0.01)


@pytest.mark.parametrize(("number", "rate"), [(7, 48000), (1.5, 48000), (-1, 48000), (6, 1e9)])
def test_what_the_standard_lacks_is_refused(number, rate, rng):
    with pytest.raises(ValueError, match="--drm-channel"):
        Impairments.of({"drm_channel": number}).stages(rate, 1, rng)
