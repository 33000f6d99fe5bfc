"""Lowers the peaks of bursts, for a transmitter whose peak power is its limit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mlcm.modem.resampling import Samples

# Every burst leaves with this peak, which is 3 dB below full scale.
PEAK = 0.7

# The peak is the level that the envelope passes for this share of the time.
PEAK_SHARE = 0.001

OVERSAMPLING = 3

# The filter gives back part of each peak, so the later passes take off more than they find.
PASS_WEIGHTS = 1, 1.6, 1.6, 1.6

# The filter's edges are this wide, in subcarriers. It rings for a few of their periods.
EDGE, RINGING_PERIODS = 0.75, 4

# By the level, this is how far the distortion of OFDM lies below its cells. Both are in dB.
DISTORTION = {-10: 7.3, -4: 8.6, -2: 9.7, 0: 11.4, 2: 14.0, 4: 18.2, 6: 25.0, 8: 34.2}

# A few peaks decide the distortion of a burst of fewer periods than this, so it varies widely. A
# dense constellation would not bear that, and its level is raised by up to this share of itself.
SHORT_PERIODS, SHORT_MARGIN = 40, 0.3

# A receiver counts at most this share of the noise that it has measured as distortion.
MOST_DISTORTION = 0.8


@dataclass(frozen=True)
class Clipper:
    """Clips and filters a burst (Armstrong's method), and scales it to `PEAK`.

    The distortion is noise to the receiver, so a mode that needs less SNR is clipped harder.

    Each pass takes the part of the oversampled envelope above the level, filters it to the band,
    and subtracts it. The level is interpolated linearly between the entries of the waveform's file.
    """

    fft: int
    subcarriers: tuple[int, int]  # the lowest and the highest
    levels: tuple[tuple[float, float], ...]  # rising bits a cell, each with its dB over the RMS

    def level_db(self, bits_a_cell: float) -> float | None:
        """Returns the level for a code near capacity, or None if its rate is past the table."""
        bits, levels = zip(*self.levels, strict=True)
        return None if bits_a_cell > bits[-1] else float(np.interp(bits_a_cell, bits, levels))

    def __call__(self, burst: Samples, level_db: float | None) -> Samples:
        """Without a level, the burst is only filtered and scaled."""
        size = 512 * -(-(len(burst) + RINGING_PERIODS * self.fft) // 512)
        bins = np.arange(size) - size // 2
        low, high = self.subcarriers
        beyond = np.abs(bins / size * self.fft - (low + high) / 2) - (high - low + 1) / 2
        gains = np.zeros(OVERSAMPLING * size)
        gains[bins] = np.cos(np.pi / 2 * np.clip(beyond / EDGE, 0, 1)) ** 2
        spectrum = np.zeros(len(gains), complex)
        spectrum[bins] = OVERSAMPLING * np.fft.fft(burst, size)[bins]
        signal = np.fft.ifft(spectrum * gains)
        if level_db is not None:
            shortness = max(1 - len(burst) / (SHORT_PERIODS * self.fft), 0)
            level_db += SHORT_MARGIN * shortness * max(level_db, 0)
            level = np.sqrt(np.mean(np.abs(burst) ** 2)) * 10 ** (level_db / 20)
            for weight in PASS_WEIGHTS:
                excess = signal * (1 - level / np.maximum(np.abs(signal), level))
                signal -= weight * np.fft.ifft(np.fft.fft(excess) * gains)
        envelope = np.abs(signal[: OVERSAMPLING * len(burst)])
        # The rare sample above the peak must stay within full scale too.
        scale = min(PEAK / np.quantile(envelope, 1 - PEAK_SHARE), 0.97 / envelope.max())
        return (scale * signal[::OVERSAMPLING][: len(burst)]).astype(np.complex64)


def distortion(level_db: float) -> float:
    """Returns the power of the distortion in a cell, as a share of the cell's own."""
    return 10 ** (-float(np.interp(level_db, [*DISTORTION], [*DISTORTION.values()])) / 10)


def with_distortion(
    weights: NDArray[np.float32], snr: float, level_db: float
) -> NDArray[np.float32]:
    """Corrects the weights of a burst's cells, whose mean is `snr`, for the clipper's distortion.

    A demodulator takes that for steady noise, but it fades with the signal.
    """
    ratio = distortion(level_db)
    return weights / (1 - min(ratio * max(snr, 0), MOST_DISTORTION) + ratio * weights)
