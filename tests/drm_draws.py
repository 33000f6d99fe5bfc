"""Stations drawn at random, for the search to find."""

import functools

import numpy as np

from drm_transmitter import broadcast
from mlcm.systems.drm.modes import MODES
from mlcm.systems.drm.receiver import Receiver
from support import complex_noise


@functools.cache
def _superframes(mode, occupancy):
    rng = np.random.default_rng(occupancy)
    streams = [[rng.bytes(90)] for _ in range(3)]
    return broadcast(mode, occupancy, "16qam", streams, depth=1), streams


def drawn_station(rng, seconds, snr_db=25):
    """Returns samples at 48 kS/s, what the receiver should report, and the frames that repeat.

    It draws the mode, the occupancy, the offset, the sense, the start, and a second path within
    the guard interval. The SNR is that within the occupied band.
    """
    mode = MODES[rng.choice(list(MODES))]
    occupancy, mirrored = rng.choice(list(mode.edges)), bool(rng.integers(2))
    lowest, highest = np.multiply(mode.edges[occupancy], 48000 / mode.fft_size)
    hz = rng.uniform(-23500 - lowest, 23500 - highest)
    sent, streams = _superframes(mode.name, occupancy)

    echo = 10 ** (rng.uniform(-10, 10) / 20) * np.exp(2j * np.pi * rng.random())
    delay = np.exp(-2j * np.pi * np.fft.fftfreq(len(sent)) * rng.uniform(0, mode.guard))
    both = np.fft.ifft(np.fft.fft(sent) * (1 + echo * delay))
    samples = np.resize(np.roll(both, rng.integers(len(both))), round(seconds * 48000))
    samples *= np.exp(2j * np.pi * hz / 48000 * np.arange(len(samples))) / samples.std()
    samples += complex_noise(rng, len(samples), 48000 / (highest - lowest) / 10 ** (snr_db / 10))
    truth = {"mode": mode.name, "mirrored": mirrored, "hz": -hz if mirrored else hz}
    return (samples.conj() if mirrored else samples).astype(np.complex64), truth, streams


def seconds_to_find(samples, truth, streams):
    """Returns how much of the signal it takes until a right frame has come, or infinity."""
    frames = []
    receiver = Receiver(48000, lambda whole, parts: frames.append(parts))
    for end in range(9600, len(samples) + 1, 9600):
        receiver.push(samples[end - 9600 : end])
        if any(frame in streams for frame in frames):
            stats = receiver.station.stats()
            assert (stats["mode"], stats["mirrored"]) == (truth["mode"], truth["mirrored"])
            assert abs(stats["frequency_offset_hz"] - truth["hz"]) < 2
            return end / 48000
    return np.inf
