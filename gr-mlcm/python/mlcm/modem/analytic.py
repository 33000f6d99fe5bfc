"""Turns a real signal at an intermediate frequency (IF) into complex samples, and back."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import checks
from mlcm.modem.filters import low_pass
from mlcm.modem.resampling import Converter, Mixer, Polyphase, Samples, sample_row

AUDIO_RATES, USUAL_AUDIO_RATE = (4000, 192000), 48000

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


class ToAudio(Converter):
    """Turns a stream of baseband samples into real audio at `rate`, with 0 Hz at the `centre`.

    The audio's envelope is the size of the samples. It holds back 26 samples until the `last`,
    after which another stream may begin.
    """

    def __init__(self, baseband_rate: float, centre: float, rate: float) -> None:
        self._resample = Polyphase(int(baseband_rate), _audio_rate(baseband_rate, centre, rate))
        self._mix = Mixer(centre / rate)
        super().__init__(baseband_rate, rate)

    def __call__(self, samples: ArrayLike, last: bool = False) -> NDArray[np.float32]:
        return self._mix(self._resample(sample_row(samples, np.complex64), last)).real.copy()


class FromAudio:
    """Undoes `ToAudio`, and holds back as little."""

    def __init__(self, baseband_rate: float, centre: float, rate: float) -> None:
        self._resample = Polyphase(_audio_rate(baseband_rate, centre, rate), int(baseband_rate))
        self._mix = Mixer(-centre / rate)

    def __call__(self, audio: ArrayLike, last: bool = False) -> Samples:
        # The filter takes away the mirror image, which has half of the amplitude.
        return 2 * self._resample(
            self._mix(sample_row(audio, np.float32).astype(np.complex64)), last
        )


def _audio_rate(baseband_rate: float, centre: float, rate: float) -> int:
    if centre < baseband_rate / 2:
        raise ValueError(
            f"real audio needs a centre of {baseband_rate / 2:g} Hz or more, not {centre:g}"
        )
    least = max(math.ceil(2 * centre + baseband_rate), AUDIO_RATES[0])
    whole = int(rate) if isinstance(rate, float) and rate.is_integer() else rate
    return checks.integer("the audio's sample rate", whole, least, AUDIO_RATES[1])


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
