"""What lies between two sound cards: SSB rigs and the ionosphere, or two FM rigs."""

import numpy as np
from numpy.typing import NDArray

from mlcm.modem.resampling import Conversion, Samples
from mlcm.simulation.fading import gaussian
from mlcm.simulation.impairments import Impairments
from mlcm.simulation.sample_faults import peak_power

Audio = NDArray[np.float32]

RATE, BAND_HZ, NOISE_BAND_HZ = 8000, (300, 2700), 3000
OFF_TUNE_HZ, CLOCK_ERROR = 50, 200e-6
SKY_WAVES: dict[str, dict[str, object]] = {
    "white": {},
    **{name: {"hf_channel": name} for name in ("good", "moderate", "poor")},
    "4 ms, 2 Hz": {"drm_channel": 5},
}

DEVIATION_HZ, EMPHASIS_SECONDS, FM_BAND_HZ, FM_OVERSAMPLING = 3000, 750e-6, 12000, 3

# The receiver's audio has this RMS, as if an operator had set it.
LEVEL = 0.1


def through(path: str, burst: Audio, snr_db: float, rng: np.random.Generator) -> Audio:
    """Returns a burst as it is heard, with noise before and after it, and fading of its own."""
    lead = int(rng.integers(RATE // 4, RATE // 2))
    size = 2048 * ((lead + len(burst) + RATE // 4) // 2048 + 1)
    sent = np.pad(burst, (lead, size - lead - len(burst)))
    hz = np.fft.rfftfreq(size, 1 / RATE)
    band = (hz >= BAND_HZ[0]) & (hz <= BAND_HZ[1])
    spectrum, snr = np.fft.rfft(sent), 10 ** (snr_db / 10)
    on_air = slice(lead, lead + len(burst))
    if path == "FM":
        emphasis = 1 + 2j * np.pi * hz * EMPHASIS_SECONDS
        heard = np.fft.irfft(_fm(spectrum * band * emphasis, on_air, snr, rng) / emphasis * band)
    else:
        peak = peak_power(_analytic(spectrum)[on_air])
        heard = _ssb(spectrum * band, peak, snr, Impairments.of(SKY_WAVES[path]), rng)
    audio = Conversion(1, 1 + CLOCK_ERROR)(heard.astype(np.complex64), last=True).real
    return (audio * LEVEL / audio.std()).astype(np.float32)


def _analytic(spectrum: NDArray[np.complex128]) -> Samples:
    return np.fft.ifft(2 * spectrum, 2 * len(spectrum) - 2).astype(np.complex64)


def _ssb(
    spectrum: NDArray[np.complex128],
    peak: float,
    snr: float,
    sky: Impairments,
    rng: np.random.Generator,
) -> NDArray[np.float64]:
    """The SNR is the `peak` envelope power over the noise in 3 kHz."""
    signal = _analytic(spectrum)
    for stage in sky.stages(RATE, peak, rng):
        signal = stage(signal)
    signal = signal * np.exp(2j * np.pi * OFF_TUNE_HZ / RATE * np.arange(len(signal)))
    # A sine wave has half of its envelope's power, and real noise spreads over half of the rate.
    variance = peak / 2 / snr * (RATE / 2) / NOISE_BAND_HZ
    return signal.real + np.sqrt(variance) * rng.standard_normal(len(signal))


def _fm(
    spectrum: NDArray[np.complex128], on_air: slice, snr: float, rng: np.random.Generator
) -> NDArray[np.complex128]:
    """Returns the discriminator's spectrum. The SNR is the carrier's over the noise in 12 kHz."""
    rate, size = FM_OVERSAMPLING * RATE, FM_OVERSAMPLING * (2 * len(spectrum) - 2)
    peak = np.sqrt(peak_power(_analytic(spectrum)[on_air]))
    audio = FM_OVERSAMPLING * np.fft.irfft(spectrum, size) / peak
    carrier = np.exp(2j * np.pi * np.cumsum(audio) * DEVIATION_HZ / rate)
    noisy = np.fft.fft(carrier + gaussian(rng, 1, size, rate / FM_BAND_HZ / snr)[0])
    heard = np.fft.ifft(noisy * (np.abs(np.fft.fftfreq(size, 1 / rate)) <= FM_BAND_HZ / 2))
    return np.fft.rfft(np.angle(heard * np.roll(heard, 1).conj()))[: len(spectrum)]
