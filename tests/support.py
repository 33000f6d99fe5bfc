"""Inputs for the tests: noise, channels, flowgraphs and other people's files."""

import contextlib
import re
import resource
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from mlcm import Waveform, _core
from mlcm.cli.main import main
from mlcm.modem.phy import FrameSize

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
IBOC_RATE = 1488375 / 32


def documented(language):
    """The manual's examples, each with a name."""
    return [
        (f"{page.name}-{index}", text)
        for page in PAGES
        for index, text in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
        )
    ]


def shared(relative):
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"shared/{relative} is not beside the checkout; it is not ours to ship")
    return path


@contextlib.contextmanager
def file_size_limit(size):
    """Makes writing fail past this size of a file, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def random_bits(rng, frames, length):
    return rng.integers(0, 2, (frames, length), np.uint8)


def complex_noise(rng, shape, variance):
    return np.sqrt(variance / 2) * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))


def transmit(scheme, rng, frames, ebn0_db):
    """Random bits, what is received of them in white noise, and N0."""
    bits = random_bits(rng, frames, scheme.info_bits)
    noise_var = scheme.symbols / scheme.info_bits / 10 ** (ebn0_db / 10)
    symbols = scheme.encode(bits)
    return bits, symbols + complex_noise(rng, symbols.shape, noise_var), noise_var


def with_clock_error(samples, ppm):
    """Band-limited interpolation, written out so that it shares nothing with the receiver."""
    times = np.arange(int(len(samples) * (1 + ppm * 1e-6))) / (1 + ppm * 1e-6)
    whole, fraction = times.astype(int), times % 1
    padded = np.pad(samples, 16)
    result = np.zeros(len(times), np.complex64)
    for tap in range(-15, 17):
        distance = fraction - tap
        result += padded[whole + tap + 16] * np.sinc(distance) * np.cos(np.pi * distance / 32) ** 2
    return result


def jakes(rng, length, doppler):
    """Rayleigh gains of unit power; `doppler` is in cycles a sample."""
    shifts = doppler * np.cos(np.pi * (np.arange(64) + rng.random(64)) / 64)
    times = np.arange(length, dtype=float)
    return sum(np.exp(2j * np.pi * (shift * times + rng.random())) for shift in shifts) / 8


def iboc_channel(samples, rng, cn0_db_hz, offset_hz=0, ppm=0):
    samples = with_clock_error(samples, ppm) if ppm else samples
    turned = samples * np.exp(2j * np.pi * offset_hz / IBOC_RATE * np.arange(len(samples)))
    noise = complex_noise(rng, len(samples), 0.25**2 * IBOC_RATE / 10 ** (cn0_db_hz / 10))
    return (turned + noise).astype(np.complex64)


def command(line):
    """Runs `mlcm` in this process, and gives its exit status."""
    try:
        return main(line.split())
    except SystemExit as exit:
        return exit.code


def app(name, *arguments, **options):
    command = [sys.executable, ROOT / "apps" / f"{name}.py", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


def is_plain(text):
    """Whether a terminal would obey nothing in it. The two joiners only shape letters."""
    return text.replace("\u200c", "").replace("\u200d", "").isprintable()


def frame_size(bits, seconds="1/10", acquisition_frames=3):
    """Describes the frames of a PHY that does not exist."""
    return FrameSize("a scheme", bits, bits, 4650, Fraction(seconds), acquisition_frames)


class BurstModem:
    """Sends any cells under any header, with no guard after them, and finds the bursts again."""

    def __init__(self, waveform):
        self.phy = Waveform(waveform).phy
        self.demodulate = self.phy.demodulate
        self._modulator = _core.BurstModulator(self.phy.format)

    def modulate(self, number, cells):
        samples = self._modulator.modulate(number, cells)
        form = self.phy.format
        guard = form.period(form.capacity(1) + 1) - form.period(1)
        return samples[:-guard]
