"""A tone whose loudness tells the time, and in which a click stands out."""

import struct

import numpy as np

RATE, BYTES_A_SECOND = 48000, 96000
PITCH, SWELL_SECONDS = 400, 4


def tone(first, count):
    seconds = np.arange(first, first + count) / RATE
    loudness = 0.4 + 0.1 * np.cos(2 * np.pi * seconds / SWELL_SECONDS)
    return (loudness * np.sin(2 * np.pi * PITCH * seconds)).astype(np.float32)


def swell_time(samples):
    """Says when the first sample of one whole swell was made, modulo the swell's length."""
    loudness = np.sqrt(np.mean(samples.reshape(-1, 960) ** 2, axis=1))
    middles = (np.arange(len(loudness)) + 0.5) / len(loudness)
    turn = np.angle(np.sum(loudness * np.exp(-2j * np.pi * middles))) / (2 * np.pi)
    return turn * SWELL_SECONDS % SWELL_SECONDS


def clicks(samples):
    """Returns how far each sample is from where the two before it put a sine of this pitch."""
    twice_cosine = 2 * np.cos(2 * np.pi * PITCH / RATE)
    return np.abs(samples[2:] - twice_cosine * samples[1:-1] + samples[:-2])


def wav_header(channels, rate=RATE):
    """As arecord writes it to a pipe."""
    form = struct.pack("<HHIIHH", 1, channels, rate, 2 * channels * rate, 2 * channels, 16)
    return b"RIFF\x24\0\0\x80WAVEfmt \x10\0\0\0" + form + b"data\0\0\0\x80"
