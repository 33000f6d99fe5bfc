"""packet-64 written out from its description, its channels, and a receiver that knows them.

None of this shares code with the modem. The tests and the benchmark use it.
"""

import binascii
from dataclasses import dataclass

import numpy as np

from support import complex_noise

SUBCARRIERS = np.r_[-24:0, 1:25]
PREAMBLE = 1j ** np.array(list("311120232333203131122012302002213200103222303222"), int)
HALF = [-20, 33, -15, 12, 22, -55, 102, -141, 172]
FILTER = np.array([*HALF, 843, *HALF[::-1]]) / 1024
RMS = 0.2
RESPONSE = np.exp(-2j * np.pi * np.outer(SUBCARRIERS, np.arange(19) - 9) / 64) @ FILTER
POWER = RMS**2 * np.mean(abs(RESPONSE) ** 2)


def _scrambler():
    bits = [1] * 15
    while len(bits) < 15 + 1000 + 2 * 48 * 1600:
        bits.append(bits[-14] ^ bits[-15])
    return (np.reshape(bits[1015:], (-1, 2)) @ [2, 1]).reshape(-1, 48)


QUARTER_TURNS = _scrambler()  # from symbol 3 on


def _places(first_pilot):
    pilots = SUBCARRIERS[SUBCARRIERS % 2 == 1][first_pilot::4]
    return np.flatnonzero(~np.isin(SUBCARRIERS, pilots))[13 * np.arange(42) % 42]


PLACES = np.array([_places(first) for first in (0, 2, 1, 3)])


def header_bytes(scheme, cells):
    fields = bytes([scheme]) + cells.to_bytes(2, "big")
    return fields + binascii.crc_hqx(fields, 0xFFFF).to_bytes(2, "big")


def header_code(header):
    bits = np.unpackbits(np.frombuffer(header, np.uint8))
    taps = [[int(tap) for tap in f"{polynomial:07b}"] for polynomial in (0o133, 0o171, 0o165)]
    return np.resize(np.array([np.convolve(bits, each) % 2 for each in taps]).T, 168)


def unfiltered(header, cells):
    """Returns a burst of mean power 1."""
    signs = 1 - 2 * header_code(header)
    data = np.r_[(signs[::2] + 1j * signs[1::2]) / np.sqrt(2), cells, np.ones(-len(cells) % 42)]
    symbols = 3 + np.arange(len(data) // 42)
    grid = np.ones((len(symbols), 48), complex)
    np.put_along_axis(grid, PLACES[symbols % 4], data.reshape(-1, 42), axis=1)
    grid = np.vstack([PREAMBLE, PREAMBLE, -PREAMBLE, grid * 1j ** QUARTER_TURNS[: len(grid)]])
    waves = np.exp(2j * np.pi * np.outer(SUBCARRIERS, np.arange(-16, 64)) / 64)
    return (grid @ waves).ravel() / np.sqrt(48)


def burst(header, cells):
    return RMS * np.convolve(unfiltered(header, cells), FILTER)


@dataclass(frozen=True)
class Channel:
    """Frequencies are in Hz at 1 MS/s."""

    doppler: float = 0  # Jakes fading on 16 taps of exponential power, 2 samples rms
    echo: int = 0  # its delay in samples; it is at -3 dB
    linewidth: float = 0
    gain_step_db: float = 0  # upward, somewhere in the burst
    dc: float = 0  # its power against the signal's

    def taps(self, rng, length):
        """Returns the gain of each delay at each sample."""
        taps = np.ones((1, length), complex)
        if self.doppler:
            powers = np.exp(-np.arange(16) / 2.04)
            shifts = 1e-6 * self.doppler * np.cos(np.pi * (np.arange(24) + 0.5) / 24)
            paths = complex_noise(rng, (16, 24), 1 / 24) * np.sqrt(powers / powers.sum())[:, None]
            coarse = paths @ np.exp(2j * np.pi * np.outer(shifts, np.arange(0, length, 8)))
            taps = coarse.astype(np.complex64).repeat(8, axis=1)[:, :length]
        if self.echo:
            gains = np.r_[1, np.zeros(self.echo - 1), np.exp(2j * np.pi * rng.random()) / 2**0.5]
            taps = np.outer(gains / 1.5**0.5, taps)
        if self.linewidth:
            steps = rng.normal(0, np.sqrt(2e-6 * np.pi * self.linewidth), length)
            taps = taps * np.exp(1j * steps.cumsum())
        return taps


@dataclass(frozen=True)
class Carrier:
    """Is an interferer. Frequencies are in Hz at 1 MS/s, from the centre of the signal."""

    db: float = 0  # its power against the signal's
    frequency: float | None = None  # None draws one from the whole band
    drift: float = 0  # in Hz a second
    keying: float = 0  # the mean of the samples for which it stays on or off

    def samples(self, rng, length):
        frequency = rng.uniform(-375e3, 375e3) if self.frequency is None else self.frequency
        times = 1e-6 * np.arange(length)
        turns = (frequency + self.drift / 2 * times) * times + rng.random()
        on = np.cumsum(rng.random(length) < 1 / self.keying) % 2 if self.keying else 1
        return on * RMS * 10 ** (self.db / 20) * np.exp(2j * np.pi * turns)


class Trial:
    """Holds one burst after a channel, with a CFO within 125 kHz. Its noise can be scaled."""

    LEAD = 400

    def __init__(self, sent, channel, rng):
        padded = np.pad(sent, [self.LEAD, 200])
        length = len(padded)
        self._taps = channel.taps(rng, length)
        self._clean = sum(tap * np.roll(padded, delay) for delay, tap in enumerate(self._taps))
        self._noise = complex_noise(rng, length, POWER)
        self.cfo = rng.uniform(-0.125, 0.125)
        self._turn = np.exp(2j * np.pi * (self.cfo * np.arange(length) + rng.random()))
        stepped = np.arange(length) > self.LEAD + rng.integers(len(sent))
        self._turn *= 10 ** (channel.gain_step_db / 20 * stepped)
        self._dc = np.sqrt(channel.dc * POWER)

    def samples(self, snr_db):
        signal = (self._clean + self._noise * 10 ** (-snr_db / 20)) * self._turn
        if not self._dc:
            return signal
        # A radio's DC is there before the burst is.
        return np.r_[np.resize(self._noise[::-1], 20000) * 10 ** (-snr_db / 20), signal] + self._dc

    def known(self, snr_db, count):
        """Returns the payload's cells, their gains and N0, given the timing, CFO and channel."""
        symbols = 5 + np.arange(-(-count // 42))
        starts = self.LEAD + 80 * symbols + 16 + 9 - 6
        signal = self._clean + self._noise * 10 ** (-snr_db / 20)
        cells = np.fft.fft(signal[starts[:, None] + np.arange(64)])[:, SUBCARRIERS] / 8
        delays = np.exp(-2j * np.pi * np.outer(np.arange(len(self._taps)) + 6, SUBCARRIERS) / 64)
        taps = self._taps[:, starts[:, None] + np.arange(4, 64, 8)].mean(axis=2)
        gains = (
            taps.T @ delays * RESPONSE * RMS * 8 / np.sqrt(48) * 1j ** QUARTER_TURNS[symbols - 3]
        )
        picked = [
            np.take_along_axis(grid, PLACES[symbols % 4], axis=1).ravel()[:count]
            for grid in (cells, gains)
        ]
        return *picked, POWER * 10 ** (-snr_db / 10)
