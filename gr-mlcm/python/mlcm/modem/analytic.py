"""Turns a real signal at an intermediate frequency (IF) into complex samples."""

import numpy as np
from numpy.typing import NDArray

from mlcm.modem.filters import low_pass
from mlcm.modem.resampling import Samples

# The mirror image is 80 dB down, except within 0.5% of the sample rate from either band edge.
_TAPS, _KAISER_BETA = 511, 8
_FFT_SIZE = 8192


class AnalyticSignal:
    """Keeps the positive frequencies of a real stream, by overlap-save and with no delay.

    A cosine becomes a complex exponential of the same amplitude.
    """

    def __init__(self) -> None:
        quarter_turns = np.exp(0.5j * np.pi * (np.arange(_TAPS) - _TAPS // 2))
        taps = 2 * quarter_turns * low_pass(0.25, _TAPS, _KAISER_BETA)
        # The real part of these taps is a plain delay, and the imaginary a Hilbert transformer.
        self._hilbert = np.fft.rfft(taps.imag, _FFT_SIZE)
        self._held = np.zeros(_TAPS // 2, np.float32)

    def __call__(self, samples: NDArray[np.float32], last: bool = False) -> Samples:
        held = np.concatenate([self._held, samples, np.zeros(last * (_TAPS // 2), np.float32)])
        blocks = [np.zeros(0, np.complex64)]
        while len(held) >= (_TAPS if last else _FFT_SIZE):
            block = held[:_FFT_SIZE]
            filtered = np.fft.irfft(np.fft.rfft(block, _FFT_SIZE) * self._hilbert)
            result = block[_TAPS // 2 : -(_TAPS // 2)].astype(np.complex64)
            result.imag = filtered[_TAPS - 1 : len(block)]
            blocks.append(result)
            held = held[len(result) :]
        self._held = held
        return np.concatenate(blocks)


def real_axis(samples: Samples) -> complex | None:
    """Returns the direction in which I and Q vary together, if they are one real signal.

    That is so if both have the same signal, or one is silent: at right angles to the direction
    there is 30 dB less. A constant has no direction.
    """
    varying = samples.astype(complex) - samples.mean(dtype=complex)
    power, pseudo_power = np.mean(np.abs(varying) ** 2), np.mean(varying**2)
    if not abs(pseudo_power) > 0.998 * power:
        return None
    return complex(np.exp(0.5j * np.angle(pseudo_power)))
